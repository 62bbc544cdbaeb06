@client
Feature: TS 23.379 10.6.2.6.1.3 - a client follows an emergency cancel in every setting
  With the rows of the other procedure, these cover every pair of the things in which a cancel can
  differ. What a client makes of a state that it learns of by re-INVITE or MESSAGE can only warn.

  Before is what else has happened. In "a cycle" the client has been told of this state and of its
  cancel; in "its own cycle" its user has raised and cancelled it. "The other state" has been cancelled,
  or replaced by the emergency. "A refusal" is of the user's cancel of the present state.

  Carried is how the client takes part in the call: on demand, unless the table says otherwise.

  Rule: Another member's cancel ends the state

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2/server-to-client
    Scenario Outline: The client leaves the emergency on another member's cancel, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | <before>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
      When the server sends the client an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the user is told of the emergency cancel
      And the client sends one emergency cancel response to each request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | row | learned by       | call                | before          | route     | indicator | sent  |
        | 1   | re-INVITE        | kept up             | its own cycle   | re-INVITE | present   | once  |
        | 2   | the first INVITE | kept up             | a refusal       | re-INVITE | present   | twice |
        | 3   | MESSAGE          | none                | the other state | MESSAGE   | present   | twice |
        | 4   | MESSAGE          | none                | a cycle         | MESSAGE   | absent    | once  |
        | 5   | its own call     | on another group    | nothing         | MESSAGE   | present   | once  |
        | 6   | its own call     | left by the user    | a cycle         | MESSAGE   | absent    | twice |
        | 7   | its own call     | on another group    | its own cycle   | MESSAGE   | absent    | once  |
        | 8   | re-INVITE        | left by the user    | a cycle         | MESSAGE   | present   | once  |
        | 9   | re-INVITE        | on another group    | the other state | MESSAGE   | absent    | once  |
        | 10  | the first INVITE | ended by the server | a refusal       | MESSAGE   | absent    | once  |

  Rule: The user's cancel ends the state if the server accepts it

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2a/result
    Scenario Outline: The client follows the answer to its user's emergency cancel, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | <before>     |
        | Learned by | <learned by> |
        | Alert      | <alert>      |
        | Call       | <call>       |
      And the server will <answer> the next request
      When the user cancels <what>
      Then the client sends one emergency cancel request with:
        | Carried by | <route> |
      When the user asks for an imminent peril call
      Then the client <then> the imminent peril indicator

      Examples:
        | row | learned by       | call                | before          | route     | alert      | what                                    | answer             | then      |
        | 11  | its own call     | kept up             | a cycle         | re-INVITE | nobody's   | the emergency state                     | accept             | sends     |
        | 12  | its own call     | kept up             | the other state | re-INVITE | the user's | the emergency state and their own alert | be slow to accept  | sends     |
        | 13  | re-INVITE        | kept up             | its own cycle   | re-INVITE | the user's | the emergency state and their own alert | give a bare 500 to | withholds |
        | 14  | the first INVITE | kept up             | nothing         | re-INVITE | nobody's   | the emergency state                     | be slow to accept  | sends     |
        | 15  | the first INVITE | kept up             | a refusal       | re-INVITE | nobody's   | the emergency state                     | refuse             | withholds |
        | 16  | MESSAGE          | none                | a cycle         | MESSAGE   | the user's | the emergency state and their own alert | be slow to accept  | sends     |
        | 17  | MESSAGE          | none                | the other state | MESSAGE   | nobody's   | the emergency state                     | refuse             | withholds |
        | 18  | MESSAGE          | none                | nothing         | MESSAGE   | the user's | the emergency state and their own alert | give a bare 500 to | withholds |
        | 19  | MESSAGE          | none                | its own cycle   | MESSAGE   | the user's | the emergency state and their own alert | accept             | sends     |
        | 20  | MESSAGE          | none                | its own cycle   | MESSAGE   | the user's | the emergency state and their own alert | refuse             | withholds |
        | 21  | its own call     | left by the user    | a refusal       | MESSAGE   | the user's | the emergency state and their own alert | be slow to accept  | sends     |
        | 22  | its own call     | ended by the server | a refusal       | MESSAGE   | the user's | the emergency state and their own alert | give a bare 500 to | withholds |
        | 23  | its own call     | left by the user    | a refusal       | MESSAGE   | the user's | the emergency state and their own alert | accept             | sends     |
        | 24  | re-INVITE        | ended by the server | nothing         | MESSAGE   | the user's | the emergency state and their own alert | accept             | sends     |
        | 25  | re-INVITE        | ended by the server | a cycle         | MESSAGE   | the user's | the emergency state and their own alert | refuse             | withholds |
        | 26  | re-INVITE        | left by the user    | nothing         | MESSAGE   | nobody's   | the emergency state                     | refuse             | withholds |
        | 27  | the first INVITE | left by the user    | the other state | MESSAGE   | the user's | the emergency state and their own alert | accept             | sends     |
        | 28  | the first INVITE | left by the user    | the other state | MESSAGE   | the user's | the emergency state and their own alert | give a bare 500 to | withholds |
        | 29  | the first INVITE | ended by the server | its own cycle   | MESSAGE   | the user's | the emergency state and their own alert | be slow to accept  | sends     |
        | 30  | the first INVITE | left by the user    | a cycle         | MESSAGE   | nobody's   | the emergency state                     | give a bare 500 to | withholds |

  Rule: Two cancels that cross end the state

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2a/result
    Scenario Outline: The client leaves the emergency on two crossing cancels, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | <before>            |
        | Learned by | <learned by>        |
        | Alert      | the user's          |
        | Call       | ended by the server |
      And the server will hold back its answer to the next request
      When the user cancels the emergency state and their own alert
      Then the client sends one emergency cancel request with:
        | Carried by | MESSAGE |
      When the server sends the client an emergency cancel request by MESSAGE
      Then the client sends one emergency cancel response to each request
      When the server grants the request
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | row | learned by   | before          |
        | 31  | its own call | a cycle         |
        | 32  | re-INVITE    | the other state |

  Rule: A cancel of the state that the group is not in changes nothing

    @id:client-emergency-setting-<row> @req:24.379/6.2.8.1.9/step-1
    Scenario Outline: The client keeps the emergency on a cancel of the other state, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | <before>     |
        | Learned by | <learned by> |
        | Call       | <call>       |
      When the server sends the client an imminent peril cancel request by <route>
      And the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

      Examples:
        | row | learned by       | call             | before        | route     |
        | 33  | the first INVITE | kept up          | nothing       | re-INVITE |
        | 34  | its own call     | on another group | its own cycle | MESSAGE   |

  Rule: In a session or on a multicast bearer too, another member's cancel ends the state

    @id:client-emergency-setting-35 @req:23.379/10.6.2.2.2/server-to-client @needs:pre-established
    Scenario: The client leaves the emergency on another member's cancel in a pre-established session, in setting 35
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | its own cycle                |
        | Learned by | its own call                 |
        | Call       | on another group             |
        | Carried    | in a pre-established session |
      When the server sends the client an emergency cancel request by MESSAGE
      Then the user is told of the emergency cancel
      And the client sends one emergency cancel response to each request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2/server-to-client @needs:mbms
    Scenario Outline: The client leaves the emergency on another member's cancel on a multicast bearer, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | <before>              |
        | Learned by | re-INVITE             |
        | Call       | kept up               |
        | Carried    | on a multicast bearer |
      When the server sends the client an emergency cancel request by re-INVITE with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the user is told of the emergency cancel
      And the client sends one emergency cancel response to each request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | row | before          | indicator | sent  |
        | 36  | nothing         | present   | once  |
        | 37  | the other state | absent    | twice |

  Rule: In a session or on a multicast bearer too, the user's cancel ends the state if the server accepts it

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2a/result @needs:pre-established
    Scenario Outline: The client follows the answer to its user's emergency cancel in a pre-established session, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | <before>                     |
        | Learned by | <learned by>                 |
        | Alert      | <alert>                      |
        | Call       | <call>                       |
        | Carried    | in a pre-established session |
      And the server will <answer> the next request
      When the user cancels <what>
      Then the client sends one emergency cancel request with:
        | Carried by | <route> |
      When the user asks for an imminent peril call
      Then the client <then> the imminent peril indicator

      Examples:
        | row | learned by   | call                | before          | route     | alert      | what                                    | answer             | then      |
        | 38  | its own call | kept up             | a cycle         | re-INVITE | the user's | the emergency state and their own alert | be slow to accept  | sends     |
        | 39  | re-INVITE    | ended by the server | the other state | MESSAGE   | the user's | the emergency state and their own alert | accept             | sends     |
        | 40  | re-INVITE    | left by the user    | its own cycle   | MESSAGE   | nobody's   | the emergency state                     | give a bare 500 to | withholds |

    @id:client-emergency-setting-41 @req:23.379/10.6.2.2.2a/result @needs:mbms
    Scenario: The client follows the answer to its user's emergency cancel on a multicast bearer, in setting 41
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | the other state       |
        | Learned by | its own call          |
        | Call       | kept up               |
        | Carried    | on a multicast bearer |
      And the server will be slow to accept the next request
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | Carried by | re-INVITE |
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

  Rule: In a session or on a multicast bearer too, two cancels that cross end the state

    @id:client-emergency-setting-42 @req:23.379/10.6.2.2.2a/result @needs:pre-established
    Scenario: The client leaves the emergency on two crossing cancels in a pre-established session, in setting 42
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | the other state              |
        | Learned by | its own call                 |
        | Call       | ended by the server          |
        | Carried    | in a pre-established session |
      And the server will hold back its answer to the next request
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | Carried by | MESSAGE |
      When the server sends the client an emergency cancel request by MESSAGE
      Then the client sends one emergency cancel response to each request
      When the server grants the request
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

  Rule: In a session or on a multicast bearer too, a cancel of the state that the group is not in changes nothing

    @id:client-emergency-setting-43 @req:24.379/6.2.8.1.9/step-1 @needs:mbms
    Scenario: The client keeps the emergency on a cancel of the other state on a multicast bearer, in setting 43
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Before     | nothing               |
        | Learned by | re-INVITE             |
        | Call       | kept up               |
        | Carried    | on a multicast bearer |
      When the server sends the client an imminent peril cancel request by re-INVITE
      And the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator
