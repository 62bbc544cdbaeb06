@client
Feature: TS 23.379 10.6.2.6.1.3 - a client follows an emergency cancel in every setting
  With the rows of the other procedure, these cover every pair of the things in which a cancel can
  differ. In a later cycle, the client has been told of the state and of its cancel once before.
  What a client makes of a state that it learns of by re-INVITE or MESSAGE can only warn.

  Rule: Another member's cancel ends the state

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2/server-to-client
    Scenario Outline: The client leaves the emergency on another member's cancel, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      When the server sends the client an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | twice       |
      Then the client sends one emergency cancel response to each request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | row | learned by       | call             | cycle | route     | indicator |
        | 1   | re-INVITE        | kept up          | later | re-INVITE | present   |
        | 2   | MESSAGE          | none             | first | MESSAGE   | present   |
        | 3   | its own call     | left by the user | first | MESSAGE   | present   |
        | 4   | the first INVITE | left by the user | first | MESSAGE   | absent    |

  Rule: The user's cancel ends the state if the server accepts it

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2a/result
    Scenario Outline: The client follows the answer to its user's emergency cancel, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Learned by | <learned by> |
        | Alert      | <alert>      |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      And the server will <answer> the next request
      When the user cancels <what>
      Then the client sends one emergency cancel request with:
        | Carried by | <route> |
      When the user asks for an imminent peril call
      Then the client <then> the imminent peril indicator

      Examples:
        | row | learned by       | call             | cycle | route     | alert      | what                                    | answer            | then      |
        | 5   | its own call     | kept up          | first | re-INVITE | the user's | the emergency state and their own alert | accept            | sends     |
        | 6   | the first INVITE | kept up          | later | re-INVITE | the user's | the emergency state and their own alert | be slow to accept | sends     |
        | 7   | MESSAGE          | none             | later | MESSAGE   | nobody's   | the emergency state                     | be slow to accept | sends     |
        | 8   | MESSAGE          | none             | first | MESSAGE   | the user's | the emergency state and their own alert | refuse            | withholds |
        | 9   | the first INVITE | left by the user | later | MESSAGE   | nobody's   | the emergency state                     | refuse            | withholds |

  Rule: Two cancels that cross end the state

    @id:client-emergency-setting-<row> @req:23.379/10.6.2.2.2a/result
    Scenario Outline: The client leaves the emergency on two crossing cancels, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Learned by | <learned by>        |
        | Alert      | <alert>             |
        | Call       | ended by the server |
        | Cycle      | <cycle>             |
      And the server will hold back its answer to the next request
      When the user cancels <what>
      Then the client sends one emergency cancel request with:
        | Carried by | MESSAGE |
      When the server sends the client an emergency cancel request by MESSAGE
      Then the client sends one emergency cancel response to each request
      When the server grants the request
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | row | learned by       | cycle | alert      | what                                    |
        | 10  | re-INVITE        | later | the user's | the emergency state and their own alert |
        | 11  | the first INVITE | first | nobody's   | the emergency state                     |

  Rule: A cancel of the state that the group is not in changes nothing

    @id:client-emergency-setting-<row> @req:24.379/6.2.8.1.9/step-1
    Scenario Outline: The client keeps the emergency on a cancel of the other state, in setting <row>
      Given the user has chosen a prearranged group
      And the group has come to the emergency state in this setting:
        | Learned by | <learned by> |
        | Call       | <call>       |
        | Cycle      | <cycle>      |
      When the server sends the client an imminent peril cancel request by <route>
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

      Examples:
        | row | learned by | call    | cycle | route     |
        | 12  | re-INVITE  | kept up | later | re-INVITE |
        | 13  | MESSAGE    | none    | first | MESSAGE   |
