@iwf
Feature: TS 23.283 10.6.3.4 - an IWF answers an imminent peril cancel in every setting
  These rows cover every pair of the things in which a cancel can differ. In a later cycle, the IWF
  has answered a cancel in this call before.

  Rule: Step 7. The IWF answers every request

    @id:iwf-setting-<row> @needs:group-affiliation @req:23.283/10.6.3.4/step-7
    Scenario Outline: An IWF that has affiliated once for all its LMR users answers, in setting <row>
      Given the IWF has affiliated once for all its LMR users
      And the group has come to the imminent peril state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      When the server sends the IWF an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the IWF sends one imminent peril cancel response to each request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |

      Examples:
        | row | learned by       | call                | cycle | route     | sent  |
        | 1   | re-INVITE        | kept up             | first | re-INVITE | twice |
        | 2   | nothing          | kept up             | later | re-INVITE | once  |
        | 3   | the first INVITE | ended by the server | first | MESSAGE   | once  |

    @id:iwf-setting-<row> @needs:single-affiliation @req:23.283/10.6.3.4/step-7
    Scenario Outline: An IWF that has affiliated once for each LMR user answers, in setting <row>
      Given the IWF has affiliated once for each LMR user
      And the group has come to the imminent peril state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      When the server sends the IWF an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the IWF sends one imminent peril cancel response to each request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |

      Examples:
        | row | learned by       | call                | cycle | route     | sent  |
        | 4   | re-INVITE        | ended by the server | later | MESSAGE   | once  |
        | 5   | nothing          | ended by the server | first | MESSAGE   | twice |
        | 6   | the first INVITE | kept up             | later | re-INVITE | twice |
