@server
Feature: TS 23.379 10.6.2.6.1.3 - a server cancels a group's emergency state
  The pre-conditions are the Given steps: the members are affiliated, the group is in emergency and
  they know it, and client 1 may cancel. Steps 1, 2 and 7 are the client's, and are in the client's
  feature for this clause. NOTES 1 and 2 ask for nothing.

  Background:
    Given a prearranged group to which client 1, client 2 and client 3 are affiliated
    And client 1 is authorised to cancel the emergency state

  Rule: NOTE 3. The state outlives the call, and ends only when someone asks for that

    @id:server-emergency-outlives-call @req:23.379/10.6.2.6.1.3/note-3
    Scenario: The emergency goes on after the call has ended
      Those who dialled in leave last, so the last to leave is not the member who started the call.

      Given client 1 has put the group in the emergency state
      And client 2 has left the call and dialled in again
      When the call ends
      Then the group is still in the emergency state

    @id:server-emergency-outlives-chat-call @req:23.379/10.6.2.6.1.3/note-3
    Scenario: A chat group's emergency goes on after everyone has left
      Given a chat group to which client 1, client 2 and client 3 are affiliated
      And client 1 has put the group in the emergency state by re-INVITE
      When the call ends
      Then the group is still in the emergency state

    @id:server-emergency-outlives-raiser @req:23.379/10.6.2.6.1.3/note-3
    Scenario: The emergency goes on after the user who raised it has gone
      Given client 2 has put the group in the emergency state
      When the call ends
      Given client 2 has since de-affiliated
      Then the group is still in the emergency state

    @id:server-emergency-alert-cancel-with-state @req:23.379/10.6.2.6.1.3/note-3
    Scenario: The emergency can be ended along with an alert
      Given client 1 is authorised to cancel alerts
      And client 1 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by MESSAGE with:
        | Alert indicator | client 1's alert |
      Then the request is accepted
      And client 2 and client 3 each receive one emergency cancel request
      And the group is no longer in the emergency state

    @id:server-emergency-alert-cancel-alone @req:23.379/10.6.2.6.1.3/note-3
    Scenario: An alert cancel alone leaves the emergency
      Given client 1 is authorised to cancel alerts
      And client 1 has put the group in the emergency state, with an alert
      When client 1 sends an alert cancel request by MESSAGE with:
        | Alert indicator | client 1's alert |
      Then the request is accepted
      And no member receives an emergency cancel request
      And the group is still in the emergency state

  Rule: NOTE 4. An authorised user may cancel the state, another user's alert, or both

    Background:
      Given client 1 is authorised to cancel alerts

    @id:server-emergency-others-state-only @req:23.379/10.6.2.6.1.3/note-4
    Scenario: The state is cancelled, and the other user's alert is left
      Given client 2 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And client 2 and client 3 each receive one emergency cancel request with:
        | Alert indicator | absent |
      And the group is no longer in the emergency state

    @id:server-emergency-others-alert-only @req:23.379/10.6.2.6.1.3/note-4
    Scenario: The other user's alert is cancelled, and the state is left
      Given client 2 has raised an alert
      And client 2 has put the group in the emergency state
      When client 1 sends an alert cancel request by MESSAGE with:
        | Alert indicator | client 2's alert |
      Then the request is accepted
      And client 2 and client 3 are told that client 2's alert has ended
      And the group is still in the emergency state

    @id:server-emergency-others-both @req:23.379/10.6.2.6.1.3/note-4
    Scenario: The state and the other user's alert are cancelled together
      Given client 3 stays out of calls
      And client 2 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 2's alert |
      Then the request is accepted
      And client 2 and client 3 each receive one emergency cancel request with:
        | Alert indicator | present  |
        | Originated by   | client 2 |
      And the group is no longer in the emergency state

    @id:server-emergency-others-alert-ends @req:23.379/10.6.2.6.1.3/note-4
    Scenario: An alert whose end the members are told of has ended
      An outstanding alert shows in the refusal of its owner's cancel. To ask again, the suite raises a new emergency.
      Given client 3 is not authorised to cancel the emergency state
      And client 3 has raised an alert
      And client 1 has put the group in the emergency state by re-INVITE
      And client 3 has an alert that the server shows as outstanding
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 3's alert |
      Then client 2 is told that client 3's alert has ended
      And client 3's alert is no longer outstanding

  Rule: NOTE 5. One request can end the state and the sender's own alert

    @id:server-emergency-own-alert @req:23.379/10.6.2.6.1.3/note-5
    Scenario: An alert raised earlier ends with the state
      Given client 1 is authorised to cancel alerts
      And client 1 has raised an alert
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 1's alert |
      Then the request is accepted
      And client 2 and client 3 each receive one emergency cancel request with:
        | Alert indicator | present |
      And the group is no longer in the emergency state

    @id:server-emergency-own-alert-alone @req:23.379/10.6.2.2.2/alert-indicator
    Scenario: Another user's alert outlasts the cancel of one's own
      Given client 1 is authorised to cancel alerts
      And client 3 is not authorised to cancel the emergency state
      And client 1 has raised an alert
      And client 3 has raised an alert
      And client 1 has put the group in the emergency state by re-INVITE
      And client 3 has an alert that the server shows as outstanding
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 1's alert |
      Then the request is accepted
      And client 3's alert is still outstanding

  Rule: NOTE 6. No cancel goes through during the talk of a member who is in emergency
    Talking is real: the member is granted the floor and sends RTP. Stage 2 and stage 3 differ on
    the canceller's own talk, so that gets no verdict. Before release 18 a breach only warns.

    Background:
      Given client 1 has put the group in the emergency state

    @id:server-emergency-talker @req:23.379/10.6.2.6.1.3/note-6
    Scenario: A cancel sent during that talk is turned down
      Given client 2 is in the emergency state and is transmitting
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

    @id:server-emergency-talker-started-the-call @req:23.379/10.6.2.6.1.3/note-6
    Scenario: A cancel sent while the user who started the emergency call talks is turned down
      Given client 1 has cancelled that state
      And client 2 has put the group in the emergency state by the first INVITE
      And client 1 has left the call and dialled in again
      And client 2 is transmitting
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

    @id:server-emergency-talker-at-length @req:23.379/10.6.2.6.1.3/note-6
    Scenario: A cancel is turned down after that talk has gone on for a while
      Given client 2 is in the emergency state and is transmitting
      When a while passes
      And client 1 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And the group is still in the emergency state

    @id:server-emergency-talker-and-<asker>-denied @req:23.379/10.6.2.6.1.3/note-6
    Scenario Outline: A cancel is turned down after <asker> has been denied the floor during that talk
      Given client 2 is in the emergency state and is transmitting
      And <asker> has then asked for the floor in vain
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And the group is still in the emergency state

      Examples:
        | asker    |
        | client 1 |
        | client 3 |

    @id:server-emergency-talker-<move> @req:23.379/10.6.2.6.1.3/note-6
    Scenario Outline: A cancel is turned down when the member who talks <has>
      Given client 2 is in the emergency state and is transmitting
      And client 2 has then released the floor
      And <meanwhile>
      And client 2 is transmitting
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And the group is still in the emergency state

      Examples:
        | move     | has                               | meanwhile                                                      |
        | again    | has taken the floor a second time | client 3 has talked and been heard                             |
        | second   | is not the latest to raise it     | client 3 has put the group in the emergency state by re-INVITE |
        | rejoined | has been out of the call          | client 2 has left the call and dialled in again                |

    @id:server-emergency-talker-released @req:23.379/10.6.2.6.1.3/note-6
    Scenario: The cancel is accepted once that member has released the floor
      Given client 2 is in the emergency state and is transmitting
      And client 2 has then released the floor
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the emergency state

    @id:server-emergency-talker-left @req:23.379/10.6.2.6.1.3/note-6
    Scenario: The cancel is accepted once that member has hung up in mid-talk
      Given client 2 is in the emergency state and is transmitting
      And client 2 has left the call
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the emergency state

    @id:server-emergency-ordinary-talker @req:23.379/10.6.2.6.1.3/note-6
    Scenario: A talker who is not in emergency does not hold the cancel up
      Given client 3 is transmitting
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the emergency state

  Rule: Step 3. The server goes by the affiliations as they are now

    @id:server-emergency-affiliations @req:23.379/10.6.2.6.1.3/step-3
    Scenario: Nobody who is not affiliated hears of the emergency cancel
      Given client 4 is registered and has never affiliated
      And the outsider is registered and has asked in vain to affiliate
      And client 1 has put the group in the emergency state
      And client 3 has since de-affiliated
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 receives one emergency cancel request
      And client 3, client 4 and the outsider receive no emergency cancel request
      And the group is no longer in the emergency state

    @id:server-emergency-affiliated-elsewhere @req:23.379/10.6.2.6.1.3/step-3
    Scenario: A user who is affiliated to another group hears nothing of the emergency cancel
      Given client 3 has since de-affiliated
      And client 3 is affiliated to a second group alone
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 receives one emergency cancel request
      And client 3 receives no emergency cancel request

  Rule: Step 4. The server checks that the user may cancel, and resets the state

    @id:server-emergency-authorised-raised-by-<initiator> @req:23.379/10.6.2.6.1.3/step-4
    Scenario Outline: An authorised user ends the emergency that <initiator> raised
      Given <initiator> has put the group in the emergency state
      And the other members have been notified of that state
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the emergency state

      Examples:
        | initiator |
        | client 1  |
        | client 2  |

    @id:server-emergency-unauthorised-<raised> @req:23.379/10.6.2.6.1.3/step-4
    Scenario Outline: An unauthorised user cannot end an emergency raised by <raised>
      Given client 3 is not authorised to cancel the emergency state
      And client 1 has put the group in the emergency state by <raised>
      When client 3 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | raised           |
        | the first INVITE |
        | re-INVITE        |

    @id:server-emergency-unauthorised-no-call @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.6.1.3/step-4
    Scenario: An unauthorised user cannot end an emergency with no call
      Given client 3 is not authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      And the call has ended
      When client 3 sends an emergency cancel request by MESSAGE
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

    @id:server-emergency-unauthorised-from-outside @needs:emergency-cancel-no-call @req:23.379/10.6.2.6.1.3/step-4
    Scenario: An unauthorised user cannot end an emergency from outside its call
      Given client 3 is not authorised to cancel the emergency state
      And client 3 stays out of calls
      And client 1 has put the group in the emergency state
      When client 3 sends an emergency cancel request by MESSAGE
      Then the request is refused
      And the group is still in the emergency state

    @id:server-emergency-replaces-peril @req:23.379/10.6.2.6.1.3/step-4
    Scenario: An imminent peril that the emergency replaced does not come back
      Given client 2 has put the group in the imminent peril state
      And client 1 has put the group in the emergency state by re-INVITE
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the emergency state
      And the group is not in the imminent peril state

    @id:server-emergency-ends-for-good @req:23.379/10.6.2.6.1.3/step-4
    Scenario: A cancelled emergency does not come back when the call ends
      Given client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      And the call ends
      Then the group is no longer in the emergency state

    @id:server-emergency-raised-again @req:23.379/10.6.2.6.1.3/step-4
    Scenario: A cancel does not end an emergency that is raised right after it
      Given client 1 has put the group in the emergency state
      And client 1 has cancelled that state
      And client 1 has put the group in the emergency state by re-INVITE
      When a while passes
      Then the group is still in the emergency state

  Rule: Step 5. If there is a call, its priority returns to normal

    @id:server-emergency-priority-in-call @req:23.379/10.6.2.6.1.3/step-5
    Scenario: The call goes on at normal priority after an emergency
      Given client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and client 3 each receive one emergency cancel request with:
        | Priority | normal |
      And the call stays up
      And the group is no longer in the emergency state

    @id:server-emergency-priority-no-call @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.6.1.3/step-5 @req:23.379/10.6.2.6.1.3/bearer
    Scenario: With no call there is nothing to adjust
      Given client 1 has put the group in the emergency state
      And the call has ended
      When client 1 sends an emergency cancel request by MESSAGE
      Then the request is accepted
      And no call is set up
      And no bearer returns to normal priority
      And the group is no longer in the emergency state

    @id:server-emergency-bearer @req:23.379/10.6.2.6.1.3/bearer
    Scenario: The emergency call's bearers are lowered
      Given client 1 has put the group in the emergency state
      And the call has prioritised bearers
      When client 1 sends an emergency cancel request by re-INVITE
      Then every bearer returns to normal priority
      And the group is no longer in the emergency state

    @id:server-emergency-bearer-refusal @req:23.379/10.6.2.6.1.3/bearer
    Scenario: A refused emergency cancel lowers no bearer
      Given client 3 is not authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      And the call has prioritised bearers
      When client 3 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And no bearer returns to normal priority
      And the group is still in the emergency state

    @id:server-emergency-call-goes-on @req:23.379/10.6.2.6.1.3/step-5
    Scenario: After an emergency the call goes on as an ordinary one
      "A while" is the profile's timeouts.response. The Floor Indicator is judged only on a server
      whose indicator had shown the state.
      Given client 1 has put the group in the emergency state
      And client 1 has talked and been heard
      When client 1 sends an emergency cancel request by re-INVITE
      And a while passes
      Then the call stays up
      And the next talk burst reaches the call's members
      And the next Floor Granted shows an ordinary call
      And the group is no longer in the emergency state

  Rule: Step 6. The server tells the members

    @id:server-emergency-members @req:23.379/10.6.2.6.1.3/step-6
    Scenario: Each other member, in the call or not, is told of the emergency cancel once
      Given client 3 stays out of calls
      And client 1 has put the group in the emergency state
      And the other members have been notified of that state
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and client 3 each receive one emergency cancel request
      And the group is no longer in the emergency state

    @id:server-emergency-members-despite-<refuser> @req:23.379/10.6.2.6.1.3/step-6
    Scenario Outline: A refusal by <refuser> keeps nobody else from being told of the emergency cancel
      Given client 1 has put the group in the emergency state
      And <refuser> will refuse a cancel request
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and client 3 each receive one emergency cancel request
      And the group is no longer in the emergency state

      Examples:
        | refuser  |
        | client 2 |
        | client 3 |

    @id:server-emergency-from-outside-<type> @needs:emergency-cancel-no-call @req:23.379/10.6.2.6.1.3/step-6
    Scenario Outline: An emergency cancel from outside a <type> call reaches those in it
      No source says whether a server must take such a request. Where it does not, this does not apply.

      Given a <type> group to which client 1, client 2 and client 3 are affiliated
      And client 1 stays out of calls
      And client 2 has put the group in the emergency state
      When client 1 sends an emergency cancel request by MESSAGE
      Then client 2 and client 3 each receive one emergency cancel request
      And the group is no longer in the emergency state

      Examples:
        | type        |
        | prearranged |
        | chat        |

    @id:server-emergency-large-group @needs:large-group @req:23.379/10.6.2.6.1.3/step-6
    Scenario: Each member of a large group is told once
      3GPP sets no time for this. The result gives the times, and a profile may set a limit.

      Given a large group to which client 1, client 2 and the members of the large group are affiliated
      And the members of the large group stay out of calls
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and the members of the large group each receive one emergency cancel request
      And the last member is told within large_group.limit, if the profile sets one
      And the group is no longer in the emergency state

  Rule: Step 8. Members acknowledge, except in a multicast call
    Stage 3 has no known SIP form for a cancel that goes unacknowledged. In the first scenario the members
    leave their requests unanswered. In the second they listen to a real bearer, and answer nothing there.
    One source alone says what that bearer then shows, so that step only warns.

    @id:server-emergency-multicast @needs:multicast @req:23.379/10.6.2.6.1.3/multicast
    Scenario: The emergency ends although no member acknowledges
      Given client 1 has put the group in the emergency state
      And client 2 and client 3 will answer no cancel request
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted by a response with:
        | Members' answers before it | none |
      And the group is no longer in the emergency state

    @id:server-emergency-mbms @needs:mbms @req:23.379/10.6.2.6.1.3/multicast
    Scenario: The emergency ends in a call on a multicast bearer
      Given client 1 has put the group in the emergency state
      And client 1 has talked and been heard on a multicast bearer
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted by a response with:
        | Acknowledged on the bearer | nothing |
      And the other affiliated members, and nobody else, each receive one emergency cancel request
      And the multicast bearer shows an ordinary call
      And the next talk burst reaches the call's members
      And the group is no longer in the emergency state

  Rule: Step 9. The server confirms to the cancelling client

    @id:server-emergency-confirms @req:23.379/10.6.2.6.1.3/step-9
    Scenario: The emergency cancel is confirmed, also when a member is slow
      Given client 1 has put the group in the emergency state
      And client 2 will answer a cancel request slowly
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the emergency state

  Rule: NOTE 7. The response may come at any time once the state is reset
    Steps 5 to 8 set it no bound, so it need not wait for the bearer change.
    The reset shows in no message; a probe sent at the first sign of the cancel finds it done or not.

    @id:server-emergency-order-in-call
    @req:23.379/10.6.2.6.1.3/note-7 @req:23.379/10.6.2.6.1.3/step-6 @req:23.379/10.6.2.6.1.3/bearer
    Scenario: The steps of an emergency cancel in a call keep their lower bounds
      Given client 1 has put the group in the emergency state
      And the call has prioritised bearers
      When client 1 sends an emergency cancel request by re-INVITE with:
        | State probed | at the first sign of it |
      Then the steps come in this order:
        | this step              | comes after       |
        | the response           | the state reset   |
        | the request to members | the state reset   |
        | the request to members | the bearer change |
      And every bearer returns to normal priority

    @id:server-emergency-order-no-call @needs:emergency-cancel-no-call @req:23.379/10.6.2.6.1.3/note-7
    Scenario: The steps of an emergency cancel with no call keep their lower bounds
      Given client 1 has put the group in the emergency state
      And the call has ended
      When client 1 sends an emergency cancel request by MESSAGE with:
        | State probed | at the first sign of it |
      Then the steps come in this order:
        | this step              | comes after     |
        | the response           | the state reset |
        | the request to members | the state reset |

  Rule: The same steps hold for a call in a pre-established session
    Such a call starts by REFER, or for a member by MCPC Connect, and the cancel travels in the session's
    dialog. An invitation to a call that is raised already replaces a member's session, so a member
    stays in it only if the call is upgraded.

    @id:server-emergency-session-<raised> @needs:pre-established @req:23.379/10.6.2.6.1.3/step-4
    Scenario Outline: An emergency raised by <raised> is cancelled in the canceller's session
      Given client 1 has a pre-established session
      And client 1 has put the group in the emergency state by <means>
      And client 1 is in the call through that session
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And client 2 and client 3 each receive one emergency cancel request
      And the group is no longer in the emergency state

      Examples:
        | raised    | means            |
        | REFER     | the first INVITE |
        | re-INVITE | re-INVITE        |

    @id:server-emergency-session-member @needs:pre-established @req:23.379/10.6.2.6.1.3/step-6
    Scenario: A member in a session is told of an emergency cancel, and stays in the call
      Given client 2 has a pre-established session
      And client 1 has put the group in the emergency state by re-INVITE
      And client 2 is in the call through that session
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 receives one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
        | Carried by     | re-INVITE |
      And the call stays up

    @id:server-emergency-session-groups-in-turn @needs:pre-established @req:23.379/10.6.2.6.1.3/step-6
    Scenario: A cancel is for the group whose call the session carries now
      Given client 1 and client 2 have pre-established sessions
      And client 1 has had a call on a second group
      And client 1 has put the group in the emergency state by re-INVITE
      And client 2 is in the call through that session
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And client 2 receives one emergency cancel request with:
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

    @id:server-emergency-session-outlives-call @needs:pre-established @req:23.379/10.6.2.6.1.3/note-3
    Scenario: The emergency goes on after its user has left the call by REFER
      Given client 1 has a pre-established session
      And client 1 has put the group in the emergency state
      When the call ends
      Then the group is still in the emergency state
