@server
Feature: TS 23.379 10.6.2.6.2.3 - a server cancels a group's imminent peril state
  The pre-conditions are the Given steps: the members are affiliated, and client 1 has put the group
  in imminent peril, which they know. Steps 1, 2 and 6 are the client's, and are in the client's
  feature for this clause.

  Background:
    Given a prearranged group to which client 1, client 2 and client 3 are affiliated
    And client 1 is authorised to cancel the imminent peril state

  Rule: NOTE 1. The state outlives the call

    @id:server-peril-outlives-call @req:23.379/10.6.2.6.2.3/note-1
    Scenario: The imminent peril goes on after the call has ended
      Those who dialled in leave last, so the last to leave is not the member who started the call.

      Given client 1 has put the group in the imminent peril state
      And client 2 has left the call and dialled in again
      When the call ends
      Then the group is still in the imminent peril state

    @id:server-peril-outlives-raiser @req:23.379/10.6.2.6.2.3/note-1
    Scenario: The imminent peril goes on after the user who raised it has gone
      Given client 2 has put the group in the imminent peril state
      When the call ends
      Given client 2 has since de-affiliated
      Then the group is still in the imminent peril state

    @id:server-peril-outlasts-tng2 @needs:tng2 @req:23.379/10.6.2.6.2.3/note-1
    Scenario: The emergency's timer does not end an imminent peril
      Given a group with a short TNG2 to which client 1, client 2 and client 3 are affiliated
      And client 1 has put the group in the imminent peril state
      When half of TNG2 passes
      And half of TNG2 passes
      And half of TNG2 passes
      And the call ends
      Then the group is still in the imminent peril state

    @id:server-peril-outlasts-alert-cancel @req:23.379/10.6.2.6.2.3/note-1
    Scenario: An alert cancel leaves the imminent peril
      Given client 1 is authorised to cancel alerts
      And client 1 has raised an alert
      And client 1 has put the group in the imminent peril state
      When client 1 sends an alert cancel request by MESSAGE with:
        | Alert indicator | client 1's alert |
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

  Rule: Only an authorised user cancels
    The procedure has no step for this check; its opening and stage 3 both ask for it. Sources
    differ on the indicator in the refusal, so that is not judged.

    @id:server-peril-unauthorised-<raised> @req:23.379/10.6.2.6.2.3/authorised-user
    Scenario Outline: An unauthorised user cannot end an imminent peril raised by <raised>
      Given client 3 is not authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state by <raised>
      When client 3 sends an imminent peril cancel request by re-INVITE
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | raised           |
        | the first INVITE |
        | re-INVITE        |

    @id:server-peril-unauthorised-from-outside @needs:imminent-peril-cancel-no-call @req:23.379/10.6.2.6.2.3/authorised-user
    Scenario: An unauthorised user cannot end an imminent peril from outside its call
      Given client 3 is not authorised to cancel the imminent peril state
      And client 3 stays out of calls
      And client 1 has put the group in the imminent peril state
      When client 3 sends an imminent peril cancel request by MESSAGE
      Then the request is refused
      And the group is still in the imminent peril state

  Rule: Step 3. The server drops the priority, and ends the state

    @id:server-peril-reset-raised-by-<initiator> @req:23.379/10.6.2.6.2.3/step-3
    Scenario Outline: The call goes on as a normal one after the imminent peril that <initiator> raised
      Given <initiator> has put the group in the imminent peril state
      And the other members have been notified of that state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And client 2 and client 3 each receive one imminent peril cancel request with:
        | Priority | normal |
      And the call stays up
      And the group is no longer in the imminent peril state

      Examples:
        | initiator |
        | client 1  |
        | client 2  |

    @id:server-peril-ends-for-good @req:23.379/10.6.2.6.2.3/step-3
    Scenario: A cancelled imminent peril does not come back when the call ends
      Given client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      And the call ends
      Then the group is no longer in the imminent peril state

    @id:server-peril-raised-again @req:23.379/10.6.2.6.2.3/step-3
    Scenario: A cancel does not end an imminent peril that is raised right after it
      Given client 1 has put the group in the imminent peril state
      And client 1 has cancelled that state
      And client 1 has put the group in the imminent peril state by re-INVITE
      When a while passes
      Then the group is still in the imminent peril state

    @id:server-peril-call-goes-on @req:23.379/10.6.2.6.2.3/step-3
    Scenario: After an imminent peril the call goes on as an ordinary one
      "A while" is the profile's timeouts.response. The Floor Indicator is judged only on a server
      whose indicator had shown the state.
      Given client 1 has put the group in the imminent peril state
      And client 1 has talked and been heard
      When client 1 sends an imminent peril cancel request by re-INVITE
      And a while passes
      Then the call stays up
      And the next talk burst reaches the call's members
      And the next Floor Granted shows an ordinary call
      And the group is no longer in the imminent peril state

    @id:server-peril-bearer-refusal @req:23.379/10.6.2.6.2.3/bearer
    Scenario: A refused imminent peril cancel lowers no bearer
      Given client 3 is not authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And the call has prioritised bearers
      When client 3 sends an imminent peril cancel request by re-INVITE
      Then the request is refused
      And no bearer returns to normal priority
      And the group is still in the imminent peril state

  Rule: Step 4. The server goes by the affiliations as they are now

    @id:server-peril-affiliations @req:23.379/10.6.2.6.2.3/step-4
    Scenario: Nobody who is not affiliated hears of the imminent peril cancel
      Given client 4 is registered and has never affiliated
      And the outsider is registered and has asked in vain to affiliate
      And client 1 has put the group in the imminent peril state
      And client 3 has since de-affiliated
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 receives one imminent peril cancel request
      And client 3, client 4 and the outsider receive no imminent peril cancel request
      And the group is no longer in the imminent peril state

    @id:server-peril-affiliated-elsewhere @req:23.379/10.6.2.6.2.3/step-4
    Scenario: A user who is affiliated to another group hears nothing of the imminent peril cancel
      Given client 3 has since de-affiliated
      And client 3 is affiliated to a second group alone
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 receives one imminent peril cancel request
      And client 3 receives no imminent peril cancel request

  Rule: Step 5. The server tells the members

    @id:server-peril-members @req:23.379/10.6.2.6.2.3/step-5
    Scenario: Each other member, in the call or not, is told of the imminent peril cancel once
      Given client 3 stays out of calls
      And client 1 has put the group in the imminent peril state
      And the other members have been notified of that state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 and client 3 each receive one imminent peril cancel request
      And the group is no longer in the imminent peril state

    @id:server-peril-members-despite-<refuser> @req:23.379/10.6.2.6.2.3/step-5
    Scenario Outline: A refusal by <refuser> keeps nobody else from being told of the imminent peril cancel
      Given client 1 has put the group in the imminent peril state
      And <refuser> will refuse a cancel request
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 and client 3 each receive one imminent peril cancel request
      And the group is no longer in the imminent peril state

      Examples:
        | refuser  |
        | client 2 |
        | client 3 |

    @id:server-peril-from-outside-<type> @needs:imminent-peril-cancel-no-call @req:23.379/10.6.2.6.2.3/step-5
    Scenario Outline: An imminent peril cancel from outside a <type> call reaches those in it
      No source says whether a server must take such a request. Where it does not, this does not apply.

      Given a <type> group to which client 1, client 2 and client 3 are affiliated
      And client 1 stays out of calls
      And client 2 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by MESSAGE
      Then client 2 and client 3 each receive one imminent peril cancel request
      And the group is no longer in the imminent peril state

      Examples:
        | type        |
        | prearranged |
        | chat        |

  Rule: Step 7. Members acknowledge, except in a multicast call
    Stage 3 has no known SIP form for a cancel that goes unacknowledged. In the first scenario the members
    leave their requests unanswered. In the second they listen to a real bearer, and answer nothing there.
    One source alone says what that bearer then shows, so that step only warns.

    @id:server-peril-multicast @needs:multicast @req:23.379/10.6.2.6.2.3/multicast
    Scenario: The imminent peril ends although no member acknowledges
      Given client 1 has put the group in the imminent peril state
      And client 2 and client 3 will answer no cancel request
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted by a response with:
        | Members' answers before it | none |
      And the group is no longer in the imminent peril state

    @id:server-peril-mbms @needs:mbms @req:23.379/10.6.2.6.2.3/multicast
    Scenario: The imminent peril ends in a call on a multicast bearer
      Given client 1 has put the group in the imminent peril state
      And client 1 has talked and been heard on a multicast bearer
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted by a response with:
        | Acknowledged on the bearer | nothing |
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request
      And the multicast bearer shows an ordinary call
      And the next talk burst reaches the call's members
      And the group is no longer in the imminent peril state

  Rule: Step 8. The server confirms to the cancelling client

    @id:server-peril-confirms @req:23.379/10.6.2.6.2.3/step-8
    Scenario: The imminent peril cancel is confirmed, also when a member is slow
      Given client 1 has put the group in the imminent peril state
      And client 2 will answer a cancel request slowly
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the imminent peril state

  Rule: NOTE 2. The response may come at any time after step 4
    Steps 5 to 7 set it no bound. Unlike an emergency's, it follows the bearer
    change, which here is part of step 3.

    @id:server-peril-order
    @req:23.379/10.6.2.6.2.3/note-2 @req:23.379/10.6.2.6.2.3/step-5 @req:23.379/10.6.2.6.2.3/bearer
    Scenario: The steps of an imminent peril cancel keep their lower bounds
      Given client 1 has put the group in the imminent peril state
      And the call has prioritised bearers
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | State probed | at the first sign of it |
      Then the steps come in this order:
        | this step              | comes after       |
        | the response           | the state reset   |
        | the response           | the bearer change |
        | the request to members | the state reset   |
        | the request to members | the bearer change |
      And every bearer returns to normal priority

  Rule: The same steps hold for a call in a pre-established session
    Such a call starts by REFER, or for a member by MCPC Connect, and the cancel travels in the session's
    dialog. An invitation to a call that is raised already replaces a member's session, so a member
    stays in it only if the call is upgraded.

    @id:server-peril-session-<raised> @needs:pre-established @req:23.379/10.6.2.6.2.3/step-3
    Scenario Outline: An imminent peril raised by <raised> is cancelled in the canceller's session
      Given client 1 has a pre-established session
      And client 1 has put the group in the imminent peril state by <means>
      And client 1 is in the call through that session
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And client 2 and client 3 each receive one imminent peril cancel request
      And the group is no longer in the imminent peril state

      Examples:
        | raised    | means            |
        | REFER     | the first INVITE |
        | re-INVITE | re-INVITE        |

    @id:server-peril-session-member @needs:pre-established @req:23.379/10.6.2.6.2.3/step-5
    Scenario: A member in a session is told of an imminent peril cancel, and stays in the call
      Given client 2 has a pre-established session
      And client 1 has put the group in the imminent peril state by re-INVITE
      And client 2 is in the call through that session
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 receives one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
        | Carried by     | re-INVITE |
      And the call stays up
