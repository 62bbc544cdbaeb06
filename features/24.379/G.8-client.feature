@client
Feature: TS 24.379 table G.8 - the imminent peril group call state, MIGC
  No state is ever sent. MIGC 1 shows on the wire because only there a request has the indicator,
  and MIG 2 because an ordinary call then has imminent peril priority. A client that reports its
  states is also held to the table itself.

  Rule: MIGC 1. The client has no imminent peril call of its own, and is asking for none

    @id:client-migc-1-reports-mig-<mig> @needs:state-report @req:24.379/G.8/migc-1
    Scenario Outline: The client reports MIGC 1 with MIG <mig>
      Given the client has been brought to MIGC 1, MIG <mig> and MEG 1
      Then the client reports:
        | MIGC | 1     |
        | MIG  | <mig> |

      Examples:
        | mig |
        | 1   |
        | 2   |

    @id:client-migc-1-after-refusal @req:24.379/G.8/migc-1
    Scenario: A refusal leads back to MIGC 1
      Given the client has been brought to MIGC 2, MIG 4 and MEG 1
      When the server refuses the request
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-migc-1-reports-after-refusal @needs:state-report @req:24.379/G.8/migc-1
    Scenario: After a refusal the client reports MIGC 1 with MIG 1
      Given the client has been brought to MIGC 2, MIG 4 and MEG 1
      When the server refuses the request
      Then the client reports:
        | MIGC | 1 |
        | MIG  | 1 |

    @id:client-migc-1-from-mig-<mig>-after-<failure> @req:24.379/G.8/migc-1
    Scenario Outline: A <failure> to a request made in MIG <mig> leads back to MIGC 1
      Given the client has been brought to MIGC 1, MIG <mig> and MEG 1
      And the server will <answer> the next request
      When the user asks for an imminent peril call
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | mig | failure | answer             |
        | 2   | 403     | refuse             |
        | 1   | 500     | give a bare 500 to |

    @id:client-migc-1-after-<ender>-ends-call @req:24.379/G.8/migc-1
    Scenario Outline: The end of its own call, by the <ender>, leads back to MIGC 1
      Given the client has been brought to MIGC 3, MIG 2 and MEG 1
      And <end>
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | ender  | end                           |
        | user   | the user has hung up          |
        | server | the server has ended the call |

    @id:client-migc-1-after-emergency @req:24.379/G.8/migc-1
    Scenario: An emergency that has replaced its own call, and has been cancelled, leaves MIGC 1
      Given the client has been brought to MIGC 3, MIG 2 and MEG 1
      And the user has made an emergency call with an alert
      When the user cancels the emergency state and their own alert
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-migc-1-after-own-cancel @req:24.379/G.8/migc-1
    Scenario: The user's own cancel leads back to MIGC 1
      Given the client has been brought to MIGC 3, MIG 2 and MEG 1
      When the user cancels the imminent peril state
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-migc-1-after-others-cancel @req:24.379/G.8/migc-1
    Scenario: Another member's cancel leads back to MIGC 1
      Given the client has been brought to MIGC 3, MIG 2 and MEG 1
      When the server sends the client an imminent peril cancel request by re-INVITE
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

  Rule: MIGC 2. The client has asked for an imminent peril call

    @id:client-migc-2-reports-mig-<mig> @needs:state-report @req:24.379/G.8/migc-2
    Scenario Outline: The client reports MIGC 2 with MIG <mig>
      Given the client has been brought to MIGC 2, MIG <mig> and MEG 1
      Then the client reports:
        | MIGC | 2     |
        | MIG  | <mig> |

      Examples:
        | mig |
        | 4   |
        | 2   |

    @id:client-migc-2 @req:24.379/G.8/migc-2
    Scenario: The client stays in MIGC 2 until the answer comes
      Given the client has been brought to MIGC 2, MIG 4 and MEG 1
      When the user does nothing for a while
      And the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

  Rule: MIGC 3. The client's request has been granted, and MIG is 2

    @id:client-migc-3-reports-mig-<mig> @needs:state-report @req:24.379/G.8/migc-3
    Scenario Outline: The client reports MIGC 3 with MIG <mig>
      Given the client has been brought to MIGC 3, MIG <mig> and MEG 1
      Then the client reports:
        | MIGC | 3     |
        | MIG  | <mig> |

      Examples:
        | mig |
        | 2   |

    @id:client-migc-3 @req:24.379/G.8/migc-3
    Scenario: A grant leads to MIGC 3 and MIG 2
      Given the client has been brought to MIGC 2, MIG 4 and MEG 1
      When the server grants the request
      And the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator
      When the user makes a new ordinary call
      Then that call has imminent peril priority

    @id:client-migc-3-after-refused-cancel @req:24.379/G.8/migc-3
    Scenario: A refused cancel leaves the client in MIGC 3
      Given the client has been brought to MIGC 3, MIG 2 and MEG 1
      And the server will refuse the next request
      When the user cancels the imminent peril state
      And the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

  Rule: The three states in turn, in the fewest actions of a user

    @id:client-tour-migc @req:24.379/G.8/migc-1 @req:24.379/G.8/migc-2 @req:24.379/G.8/migc-3
    Scenario: The client goes from MIGC 2 by MIGC 3 back to MIGC 1
      Given the client has been brought to MIGC 2, MIG 4 and MEG 1
      When the user asks for an imminent peril call
      And the server grants the request
      Then the client withholds the imminent peril indicator
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator
      When the server sends the client an imminent peril cancel request by re-INVITE
      And the user asks for an imminent peril call
      Then the client sends the imminent peril indicator
