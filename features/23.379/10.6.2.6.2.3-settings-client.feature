@client
Feature: TS 23.379 10.6.2.6.2.3 - a client follows an imminent peril cancel in every setting
  With the rows of the other procedure, these cover every pair of the things in which a cancel can
  differ. In a later cycle, the client has been told of the state and of its cancel once before.
  What a client makes of a state that it learns of by re-INVITE or MESSAGE can only warn.

  Rule: Another member's cancel ends the state

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6/server-to-client
    Scenario Outline: The client leaves the imminent peril on another member's cancel, in setting <row>
      Given the user has chosen an interworking group
      And the group has come to the imminent peril state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      When the server sends the client an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the client sends one imminent peril cancel response to each request
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

      Examples:
        | row | learned by       | call                | cycle | route     | sent  |
        | 1   | the first INVITE | kept up             | first | re-INVITE | once  |
        | 2   | re-INVITE        | ended by the server | later | MESSAGE   | twice |

  Rule: The user's cancel ends the state if the server accepts it

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6a/server-to-client
    Scenario Outline: The client follows the answer to its user's imminent peril cancel, in setting <row>
      Given the user has chosen <type> group
      And the group has come to the imminent peril state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | first        |
      And the server will <answer> the next request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | Carried by | <route> |
      When the user makes a new ordinary call
      Then that call <then> imminent peril priority

      Examples:
        | row | type            | learned by   | call                | route     | answer            | then  |
        | 3   | an interworking | its own call | kept up             | re-INVITE | refuse            | has   |
        | 4   | an interworking | its own call | ended by the server | MESSAGE   | be slow to accept | lacks |
        | 5   | a prearranged   | re-INVITE    | left by the user    | MESSAGE   | be slow to accept | lacks |
        | 6   | a prearranged   | re-INVITE    | ended by the server | MESSAGE   | refuse            | has   |

  Rule: Two cancels that cross end the state

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6a/server-to-client
    Scenario Outline: The client leaves the imminent peril on two crossing cancels, in setting <row>
      Given the user has chosen an interworking group
      And the group has come to the imminent peril state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      And the server will hold back its answer to the next request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | Carried by | MESSAGE |
      When the server sends the client an imminent peril cancel request by MESSAGE
      Then the client sends one imminent peril cancel response to each request
      When the server grants the request
      And the user makes a new ordinary call
      Then that call lacks imminent peril priority

      Examples:
        | row | learned by   | call             | cycle |
        | 7   | MESSAGE      | none             | first |
        | 8   | its own call | left by the user | later |

  Rule: A cancel of the state that the group is not in changes nothing

    @id:client-peril-setting-<row> @req:24.379/6.2.8.1.9/note
    Scenario Outline: The client keeps the imminent peril on a cancel of the other state, in setting <row>
      Given the user has chosen <type> group
      And the group has come to the imminent peril state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      When the server sends the client an emergency cancel request by MESSAGE with:
        | Sent | twice |
      When the user makes a new ordinary call
      Then that call has imminent peril priority

      Examples:
        | row | type            | learned by       | call                | cycle |
        | 9   | a prearranged   | its own call     | left by the user    | first |
        | 10  | an interworking | the first INVITE | ended by the server | later |
