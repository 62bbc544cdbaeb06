@server
Feature: TS 24.379 6.3.3.1 - the SIP that a server sends and refuses around a cancel
  The text of these clauses was not at hand. A scenario fails only on what two separate secondary
  sources agree on; what rests on one gives a warning.

  Rule: 6.3.3.1.6 and 6.3.3.1.15. A member in the call is told by re-INVITE

    @id:server-emergency-by-reinvite @req:24.379/6.3.3.1.6
    Scenario: An emergency cancel reaches the call's members by re-INVITE
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and client 3 each receive one emergency cancel request with:
        | Carried by | re-INVITE |
      And the group is no longer in the emergency state

    @id:server-peril-by-reinvite @req:24.379/6.3.3.1.15
    Scenario: An imminent peril cancel reaches the call's members by re-INVITE
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 and client 3 each receive one imminent peril cancel request with:
        | Carried by | re-INVITE |
      And the group is no longer in the imminent peril state

  Rule: 6.3.3.1.11. An affiliated member outside the call is told by MESSAGE
    That MESSAGE has both Accept-Contact headers, an asserted identity and service, and names its
    recipient in mcptt-request-uri.

    @id:server-<state>-by-message @req:24.379/6.3.3.1.11
    Scenario Outline: An <state> cancel reaches a member outside the call by MESSAGE
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the <state> state
      And client 3 stays out of calls
      And client 1 has put the group in the <state> state
      When client 1 sends an <state> cancel request by re-INVITE
      Then client 3 receives one <state> cancel request with:
        | Carried by | MESSAGE |
      And the group is no longer in the <state> state

      Examples:
        | state          |
        | emergency      |
        | imminent peril |

  Rule: 6.3.3.1.16. The emergency ends by itself when TNG2 runs out

    @id:server-emergency-tng2 @needs:tng2 @req:24.379/6.3.3.1.16
    Scenario: All members are told when TNG2 runs out
      Given a group with a short TNG2 to which client 1, client 2 and client 3 are affiliated
      And client 3 stays out of calls
      And client 1 has put the group in the emergency state by the first INVITE
      When TNG2 runs out
      Then client 1, client 2 and client 3 are told that the emergency has ended
      And the group is no longer in the emergency state

    @id:server-emergency-tng2-after-refusal @needs:tng2 @req:24.379/6.3.3.1.16
    Scenario: TNG2 runs on after a refused cancel
      Given a group with a short TNG2 to which client 1, client 2 and client 3 are affiliated
      And client 1 has put the group in the emergency state by re-INVITE
      And client 3 has had a cancel refused
      When TNG2 runs out
      Then client 1, client 2 and client 3 are told that the emergency has ended

    @id:server-emergency-tng2-no-call @needs:tng2 @req:24.379/6.3.3.1.16
    Scenario: TNG2 runs on after the call has ended
      Given a group with a short TNG2 to which client 1, client 2 and client 3 are affiliated
      And client 1 has put the group in the emergency state by the first INVITE
      When the call ends
      And TNG2 runs out
      Then client 1, client 2 and client 3 are told that the emergency has ended
      And the group is no longer in the emergency state

    @id:server-emergency-tng2-stops @needs:tng2 @req:24.379/6.3.3.1.16
    Scenario: A cancel stops TNG2, so the next emergency gets the whole time
      Given a group with a short TNG2 to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state by the first INVITE
      When client 1 sends an emergency cancel request by re-INVITE
      And half of TNG2 passes
      Given client 1 has put the group in the emergency state by re-INVITE
      When TNG2 runs out
      Then client 1, client 2 and client 3 are told that the emergency has ended

  Rule: 6.3.3.1.17. A forbidden mix of indicators is refused, and changes nothing

    @id:server-mix-<emergency>-<alert>-<peril> @req:24.379/6.3.3.1.17
    Scenario Outline: Emergency <emergency>, alert <alert> and imminent peril <peril> are refused together
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the <state> state
      And client 1 has put the group in the <state> state
      When client 1 sends a re-INVITE with:
        | emergency-ind     | <emergency> |
        | alert-ind         | <alert>     |
        | imminentperil-ind | <peril>     |
      Then the request is refused by a response with:
        | Warning | 150 |
      And no member receives an <state> cancel request
      And the group is still in the <state> state

      Examples:
        | state          | emergency | alert  | peril  |
        | emergency      | false     | absent | false  |
        | emergency      | false     | absent | true   |
        | imminent peril | absent    | false  | false  |
        | imminent peril | true      | absent | absent |
        | emergency      | false     | false  | false  |
        | emergency      | true      | false  | true   |

  Rule: 6.3.3.1.18. When the state may be cancelled and the alert may not, an INFO says so

    @id:server-emergency-alert-not-allowed @req:24.379/6.3.3.1.18
    Scenario: The state ends, the alert stays, and the canceller is told
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 2 is authorised to cancel the emergency state
      And client 2 is not authorised to cancel alerts
      And client 2 has put the group in the emergency state, with an alert
      When client 2 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 2's alert |
      Then the request is accepted by a response with:
        | Warning | 149 |
      And client 2 receives an INFO with alert-ind true
      And client 1 receives one emergency cancel request with:
        | Alert indicator | absent |
      And the group is no longer in the emergency state

    @id:server-emergency-alert-not-allowed-<type>-<owner> @req:24.379/6.3.3.1.18
    Scenario Outline: On a <type> group, nobody in or outside the call hears that <owner>'s alert has ended
      Given a <type> group to which client 1, client 2 and client 3 are affiliated
      And client 2 is authorised to cancel the emergency state
      And client 2 is not authorised to cancel alerts
      And <owner> has raised an alert
      And client 3 stays out of calls
      And client 2 has put the group in the emergency state
      When client 2 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | <owner>'s alert |
      Then client 2 receives an INFO with alert-ind true
      And client 1 and client 3 each receive one emergency cancel request with:
        | Alert indicator | absent |
      And the group is no longer in the emergency state

      Examples:
        | type        | owner    |
        | prearranged | client 2 |
        | prearranged | client 3 |
        | chat        | client 1 |

  Rule: 6.3.3.1.20. A cancel by MESSAGE gets a receipt
    The receipt for an alert cancel rests on one source, so its absence only warns.

    @id:server-emergency-receipt @needs:emergency-cancel-no-call @req:24.379/6.3.3.1.20
    Scenario: A receipt follows a cancel of the state
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      And the call has ended
      When client 1 sends an emergency cancel request by MESSAGE
      Then the request is accepted
      And client 1 receives a receipt with emergency-ind-rcvd true
      And the group is no longer in the emergency state

    @id:server-alert-receipt @req:24.379/6.3.3.1.20
    Scenario: A receipt follows a cancel of the alert and the state
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 is authorised to cancel alerts
      And client 1 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by MESSAGE with:
        | Alert indicator | client 1's alert |
      Then the request is accepted
      And client 1 receives a receipt with alert-ind-rcvd true
      And the group is no longer in the emergency state
