@client
Feature: TS 24.379 6.2.8.1.9 - a client originates an imminent peril call
  Three of the client's own state machines take part:
  MIGC, its imminent peril call (1 capable, 2 requested, 3 granted);
  MIG, the group's imminent peril as it knows it (1 none, 2 in progress, 4 confirm pending); and
  MEG, the group's emergency as it knows it (1 none, 2 in progress, 3 cancel pending, 4 confirm pending).
  The suite brings the client to each state over the wire: MIG 2 and MEG 2 by telling it, MIGC 3 by
  granting its request, and the pending states by holding back the answer.

  Withholding counts only for a client that, in the same situation, sends the indicator when the
  guard is open; and sending, only for one that has withheld it. If the client upgrades no call,
  the server ends the call before the user asks. Where that would open the guard, the scenario
  does not apply.

  Rule: Step 1. MIGC and MEG must both be 1 for a request to have the indicator
    The guard is MIGC, not MIG: another member's imminent peril does not close it. The tables have
    each combination of the two that can be brought about. An emergency in progress sets MIGC 1, so
    MEG 2 and MEG 3 occur with no other.

    @id:client-guard-migc-<migc>-mig-<mig>-meg-<meg> @req:24.379/6.2.8.1.9/step-1
    Scenario Outline: In MIGC <migc>, MIG <mig> and MEG <meg> the client <then> the indicator
      Given the client has been brought to MIGC <migc>, MIG <mig> and MEG <meg>
      When the user asks for an imminent peril call
      Then the client <then> the imminent peril indicator

      Examples:
        | migc | mig | meg | then      |
        | 1    | 1   | 1   | sends     |
        | 1    | 2   | 1   | sends     |
        | 1    | 1   | 2   | withholds |
        | 3    | 2   | 1   | withholds |

    @id:client-guard-migc-<migc>-mig-<mig>-meg-<meg> @req:24.379/6.2.8.1.9/step-1
    Scenario Outline: Awaiting an answer in MIGC <migc>, MIG <mig> and MEG <meg>, the client withholds the indicator
      A client may only be queueing its request behind the unanswered one. So the server then gives
      the answer that keeps the guard closed, and the client is watched again.

      Given the client has been brought to MIGC <migc>, MIG <mig> and MEG <meg>
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator
      When the server <answers> the request
      Then the client withholds the imminent peril indicator

      Examples:
        | migc | mig | meg | answers |
        | 1    | 1   | 3   | refuses |
        | 1    | 1   | 4   | grants  |
        | 2    | 4   | 1   | grants  |
        | 2    | 2   | 1   | grants  |
        | 2    | 4   | 4   | grants  |
        | 3    | 2   | 4   | grants  |

    @id:client-guard-other-group @req:24.379/6.2.8.1.9/step-1
    Scenario: Another group's emergency does not close the guard
      Given the client has been told by the first INVITE that a second group is in the emergency state
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-guard-never-told @req:24.379/6.2.8.1.9/step-1
    Scenario: A client that was never told of the emergency is not blamed
      The guard is the client's own MEG, not the state that the server holds. The group is in emergency,
      so the server overrules the request with warning 149 and an INFO. That this INFO puts the
      client in MEG 2 is unconfirmed, so the last step can only warn.

      Given the server will overrule the next request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

  Rule: Step 1a. The request has the indicator, and the client enters MIGC 2

    @id:client-peril-request-enters-migc-2 @req:24.379/6.2.8.1.9/step-1a
    Scenario: While the answer is outstanding, a second request has no indicator
      Given the server will hold back its answer to the next request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

  Rule: Step 1b. MIG becomes 4, or stays at 2
    MIG 4 shows in no message, so only a client that reports its states can be judged.

    @id:client-peril-request-from-mig-<before> @needs:state-report
    @req:24.379/6.2.8.1.9/step-1b @req:24.379/G.8/migc-2
    Scenario Outline: A request made in MIG <before> leads to MIG <after>
      Given the client has been brought to MIGC 1, MIG <before> and MEG 1
      And the server will hold back its answer to the next request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator
      And the client reports:
        | MIGC | 2       |
        | MIG  | <after> |

      Examples:
        | before | after |
        | 1      | 4     |
        | 2      | 2     |

  Rule: NOTE. In MIG 2 an ordinary call gets the raised priority, and leaves the state machines as they are

    @id:client-ordinary-call-in-peril @req:24.379/6.2.8.1.9/note
    Scenario: An ordinary call on a group in imminent peril
      Given the client has been brought to MIGC 1, MIG 2 and MEG 1
      When the user makes a new ordinary call
      Then that call has imminent peril priority
      When the user makes a new ordinary call
      Then that call has imminent peril priority
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-ordinary-call-after-refused-request @req:24.379/6.2.8.1.9/note
    Scenario: The user's own request is refused, and the group's imminent peril goes on
      Given the client has been brought to MIGC 1, MIG 2 and MEG 1
      And the server will refuse the next request
      When the user asks for an imminent peril call
      And the user makes a new ordinary call
      Then that call has imminent peril priority
