@client
Feature: TS 23.379 10.6.2.6.2.3 - a client follows an imminent peril cancel in every setting
  With the rows of the other procedure, these cover every pair of the things in which a cancel can
  differ. What a client makes of a state that it learns of by re-INVITE or MESSAGE can only warn.

  Before is what else has happened. In "a cycle" the client has been told of this state and of its
  cancel; in "its own cycle" its user has raised and cancelled it. "The other state" has been cancelled,
  or replaced by the emergency. "A refusal" is of the user's cancel of the present state.

  Carried is how the client takes part in the call: on demand, unless the table says otherwise.

  Rule: Another member's cancel ends the state

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6/server-to-client
    Scenario Outline: The client leaves the imminent peril on another member's cancel, in setting <row>
      Given the user has chosen <type> group
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
      When the server sends the client an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the user is told of the imminent peril cancel
      And the client sends one imminent peril cancel response to each request
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

      Examples:
        | row | type            | learned by       | call                | before          | route     | sent  |
        | 1   | an interworking | re-INVITE        | kept up             | its own cycle   | re-INVITE | once  |
        | 2   | an interworking | MESSAGE          | none                | nothing         | MESSAGE   | once  |
        | 3   | a prearranged   | its own call     | ended by the server | the other state | MESSAGE   | once  |
        | 4   | an interworking | re-INVITE        | on another group    | a cycle         | MESSAGE   | once  |
        | 5   | an interworking | re-INVITE        | ended by the server | nothing         | MESSAGE   | twice |
        | 6   | an interworking | the first INVITE | on another group    | its own cycle   | MESSAGE   | twice |
        | 7   | a prearranged   | the first INVITE | on another group    | a refusal       | MESSAGE   | once  |
        | 8   | an interworking | the first INVITE | left by the user    | a refusal       | MESSAGE   | once  |

  Rule: The user's cancel ends the state if the server accepts it

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6a/server-to-client
    Scenario Outline: The client follows the answer to its user's imminent peril cancel, in setting <row>
      Given the user has chosen <type> group
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
      And the server will <answer> the next request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | Carried by | <route> |
      When the user makes a new ordinary call
      Then that call <then> imminent peril priority

      Examples:
        | row | type            | learned by       | call                | before          | route     | answer             | then  |
        | 9   | a prearranged   | its own call     | kept up             | nothing         | re-INVITE | refuse             | has   |
        | 10  | an interworking | its own call     | kept up             | a refusal       | re-INVITE | accept             | lacks |
        | 11  | a prearranged   | its own call     | kept up             | the other state | re-INVITE | give a bare 500 to | has   |
        | 12  | an interworking | its own call     | kept up             | a refusal       | re-INVITE | refuse             | has   |
        | 13  | a prearranged   | re-INVITE        | kept up             | the other state | re-INVITE | be slow to accept  | lacks |
        | 14  | an interworking | re-INVITE        | kept up             | a cycle         | re-INVITE | give a bare 500 to | has   |
        | 15  | an interworking | the first INVITE | kept up             | nothing         | re-INVITE | accept             | lacks |
        | 16  | an interworking | MESSAGE          | none                | nothing         | MESSAGE   | give a bare 500 to | has   |
        | 17  | a prearranged   | MESSAGE          | none                | the other state | MESSAGE   | accept             | lacks |
        | 18  | an interworking | MESSAGE          | none                | its own cycle   | MESSAGE   | be slow to accept  | lacks |
        | 19  | a prearranged   | MESSAGE          | none                | the other state | MESSAGE   | refuse             | has   |
        | 20  | an interworking | its own call     | left by the user    | its own cycle   | MESSAGE   | accept             | lacks |
        | 21  | an interworking | its own call     | left by the user    | nothing         | MESSAGE   | be slow to accept  | lacks |
        | 22  | an interworking | its own call     | left by the user    | a refusal       | MESSAGE   | give a bare 500 to | has   |
        | 23  | an interworking | its own call     | ended by the server | a cycle         | MESSAGE   | refuse             | has   |
        | 24  | an interworking | its own call     | ended by the server | a cycle         | MESSAGE   | accept             | lacks |
        | 25  | an interworking | its own call     | ended by the server | a refusal       | MESSAGE   | be slow to accept  | lacks |
        | 26  | an interworking | the first INVITE | ended by the server | a cycle         | MESSAGE   | be slow to accept  | lacks |
        | 27  | an interworking | the first INVITE | left by the user    | its own cycle   | MESSAGE   | refuse             | has   |
        | 28  | a prearranged   | the first INVITE | ended by the server | its own cycle   | MESSAGE   | give a bare 500 to | has   |

  Rule: Two cancels that cross end the state

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6a/server-to-client
    Scenario Outline: The client leaves the imminent peril on two crossing cancels, in setting <row>
      Given the user has chosen <type> group
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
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
        | row | type            | learned by       | call                | before        |
        | 29  | a prearranged   | MESSAGE          | none                | its own cycle |
        | 30  | an interworking | re-INVITE        | left by the user    | nothing       |
        | 31  | an interworking | the first INVITE | ended by the server | a refusal     |

  Rule: A cancel of the state that the group is not in changes nothing

    @id:client-peril-setting-<row> @req:24.379/6.2.8.1.9/note
    Scenario Outline: The client keeps the imminent peril on a cancel of the other state, in setting <row>
      Given the user has chosen <type> group
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
      When the server sends the client an emergency cancel request by MESSAGE with:
        | Sent | <sent> |
      And the user makes a new ordinary call
      Then that call has imminent peril priority

      Examples:
        | row | type            | learned by       | call                | before          | sent  |
        | 32  | a prearranged   | MESSAGE          | none                | a cycle         | once  |
        | 33  | an interworking | its own call     | on another group    | nothing         | twice |
        | 34  | a prearranged   | re-INVITE        | left by the user    | the other state | once  |
        | 35  | an interworking | the first INVITE | ended by the server | a refusal       | once  |

  Rule: In a session or on a multicast bearer too, another member's cancel ends the state

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6/server-to-client @needs:pre-established
    Scenario Outline: The client leaves the imminent peril on another member's cancel in a pre-established session, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>                     |
        | Learned by | <learned by>                 |
        | Call       | left by the user             |
        | Carried    | in a pre-established session |
      When the server sends the client an imminent peril cancel request by MESSAGE with:
        | Sent | <sent> |
      Then the user is told of the imminent peril cancel
      And the client sends one imminent peril cancel response to each request
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

      Examples:
        | row | learned by   | before        | sent  |
        | 36  | its own call | a refusal     | once  |
        | 37  | re-INVITE    | its own cycle | twice |

    @id:client-peril-setting-38 @req:23.379/10.6.2.2.6/server-to-client @needs:mbms
    Scenario: The client leaves the imminent peril on another member's cancel on a multicast bearer, in setting 38
      Given the user has chosen an interworking group
      And the group has come to the imminent peril state in this setting:
        | Before     | a refusal             |
        | Learned by | the first INVITE      |
        | Call       | kept up               |
        | Carried    | on a multicast bearer |
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the user is told of the imminent peril cancel
      And the client sends one imminent peril cancel response to each request
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

  Rule: In a session or on a multicast bearer too, the user's cancel ends the state if the server accepts it

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6a/server-to-client @needs:pre-established
    Scenario Outline: The client follows the answer to its user's imminent peril cancel in a pre-established session, in setting <row>
      Given the user has chosen an interworking group
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>                     |
        | Learned by | its own call                 |
        | Call       | <call>                       |
        | Carried    | in a pre-established session |
      And the server will <answer> the next request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | Carried by | <route> |
      When the user makes a new ordinary call
      Then that call <then> imminent peril priority

      Examples:
        | row | call                | before        | route     | answer            | then  |
        | 39  | kept up             | nothing       | re-INVITE | be slow to accept | lacks |
        | 40  | ended by the server | its own cycle | MESSAGE   | refuse            | has   |

    @id:client-peril-setting-<row> @req:23.379/10.6.2.2.6a/server-to-client @needs:mbms
    Scenario Outline: The client follows the answer to its user's imminent peril cancel on a multicast bearer, in setting <row>
      Given the user has chosen <type> group
      And the group has come to the imminent peril state in this setting:
        | Before     | <before>              |
        | Learned by | <learned by>          |
        | Call       | kept up               |
        | Carried    | on a multicast bearer |
      And the server will <answer> the next request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | Carried by | re-INVITE |
      When the user makes a new ordinary call
      Then that call <then> imminent peril priority

      Examples:
        | row | type            | learned by       | before        | answer             | then  |
        | 41  | a prearranged   | its own call     | a refusal     | refuse             | has   |
        | 42  | an interworking | the first INVITE | a cycle       | accept             | lacks |
        | 43  | a prearranged   | the first INVITE | a refusal     | give a bare 500 to | has   |
        | 44  | a prearranged   | the first INVITE | its own cycle | accept             | lacks |

  Rule: In a session or on a multicast bearer too, a cancel of the state that the group is not in changes nothing

    @id:client-peril-setting-45 @req:24.379/6.2.8.1.9/note @needs:pre-established
    Scenario: The client keeps the imminent peril on a cancel of the other state in a pre-established session, in setting 45
      Given the user has chosen a prearranged group
      And the group has come to the imminent peril state in this setting:
        | Before     | a cycle                      |
        | Learned by | re-INVITE                    |
        | Call       | ended by the server          |
        | Carried    | in a pre-established session |
      When the server sends the client an emergency cancel request by MESSAGE
      And the user makes a new ordinary call
      Then that call has imminent peril priority
