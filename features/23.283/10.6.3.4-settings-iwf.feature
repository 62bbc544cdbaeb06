@iwf
Feature: TS 23.283 10.6.3.4 - an IWF answers an imminent peril cancel in every setting
  These rows cover every pair of the things in which a cancel can differ. Client 1 cancels. In "a cycle"
  the IWF has answered a cancel in this call before. A user whose leg has ended gets a MESSAGE.

  Rule: Step 7. The IWF answers every request

    @id:iwf-setting-<row> @needs:group-affiliation @req:23.283/10.6.3.4/step-7
    Scenario Outline: An IWF that has affiliated once for all its LMR users answers, in setting <row>
      Given the IWF has affiliated once for all its LMR users
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>     |
        | Raised by  | <raiser>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
      When the server sends the IWF an imminent peril cancel request by <route> with:
        | emergency-ind | <emergency> |
        | Sent          | <sent>      |
      Then the IWF sends one imminent peril cancel response to each request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |

      Examples:
        | row | learned by       | before  | raiser   | call                | route     | emergency | sent  |
        | 1   | re-INVITE        | a cycle | client 1 | kept up             | re-INVITE | false     | once  |
        | 2   | the first INVITE | nothing | client 2 | ended by the server | MESSAGE   | absent    | once  |
        | 3   | nothing          | nothing | client 1 | kept up             | re-INVITE | false     | twice |
        | 4   | the first INVITE | a cycle | client 2 | kept up             | re-INVITE | false     | twice |
        | 5   | re-INVITE        | a cycle | client 1 | ended by the server | MESSAGE   | absent    | twice |
        | 6   | nothing          | a cycle | client 2 | ended by the server | MESSAGE   | absent    | once  |

    @id:iwf-setting-<row> @needs:single-affiliation @req:23.283/10.6.3.4/step-7
    Scenario Outline: An IWF that has affiliated once for each LMR user answers, in setting <row>
      Given the IWF has affiliated once for each LMR user
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>     |
        | Raised by  | <raiser>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
      When the server sends the IWF an imminent peril cancel request by <route> with:
        | emergency-ind | <emergency> |
        | Sent          | <sent>      |
      Then the IWF sends one imminent peril cancel response to each request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |

      Examples:
        | row | learned by       | before  | raiser   | call                | route     | emergency | sent  |
        | 7   | the first INVITE | nothing | client 1 | ended for one user  | re-INVITE | absent    | twice |
        | 8   | nothing          | a cycle | client 2 | ended by the server | MESSAGE   | false     | twice |
        | 9   | re-INVITE        | nothing | client 2 | kept up             | re-INVITE | absent    | twice |
        | 10  | nothing          | a cycle | client 1 | ended for one user  | re-INVITE | absent    | once  |
        | 11  | re-INVITE        | nothing | client 2 | ended for one user  | re-INVITE | false     | once  |
        | 12  | the first INVITE | nothing | client 1 | ended by the server | MESSAGE   | false     | once  |
        | 13  | the first INVITE | a cycle | client 1 | kept up             | re-INVITE | absent    | once  |
        | 14  | nothing          | nothing | client 2 | kept up             | re-INVITE | absent    | once  |
        | 15  | re-INVITE        | nothing | client 1 | ended by the server | MESSAGE   | false     | twice |
