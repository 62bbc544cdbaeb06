@server @needs:iwf
Feature: TS 23.283 10.6.3.4 - a server cancels the imminent peril state of an interworking group
  The pre-conditions are the Given steps: two clients and the IWF are affiliated, and client 1 has
  put the group in imminent peril. The suite plays the IWF, which affiliates over the wire: "the
  IWF" is one identity for all its LMR users, and "LMR user 1" is one who affiliates singly.
  Steps 1 and 9 are the client's; step 7 and NOTES 4 and 5 are the IWF's.

  Rule: NOTE 1. The state outlives the call

    @id:server-interworking-outlives-call @req:23.283/10.6.3.4/note-1
    Scenario: An interworking group's imminent peril goes on after the call has ended
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 has put the group in the imminent peril state
      When the call ends
      Then the group is still in the imminent peril state

  Rule: Steps 2 and 4. The server takes the client's request, and resets the state

    @id:server-interworking-reset-<raised> @req:23.283/10.6.3.4/step-2 @req:23.283/10.6.3.4/step-4
    Scenario Outline: An interworking group's imminent peril, raised by <raised>, is cancelled
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state by <raised>
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the imminent peril state

      Examples:
        | raised           |
        | the first INVITE |
        | re-INVITE        |

  Rule: Step 3. The server checks that the user may cancel

    @id:server-interworking-unauthorised @req:23.283/10.6.3.4/step-3
    Scenario: An unauthorised cancel reaches neither the IWF nor a member
      Given an interworking group to which client 1, client 3 and the IWF are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      When client 3 sends an imminent peril cancel request by re-INVITE
      Then the request is refused
      And client 1 and the IWF receive no imminent peril cancel request
      And the group is still in the imminent peril state

  Rule: Step 5. The priority returns to normal

    @id:server-interworking-priority @req:23.283/10.6.3.4/step-5
    Scenario: The IWF's leg returns to normal priority with the others
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And the call has prioritised bearers
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 and the IWF each receive one imminent peril cancel request with:
        | Priority | normal |
      And every bearer returns to normal priority
      And the call stays up
      And the group is no longer in the imminent peril state

  Rule: Step 6. The IWF gets one request for each affiliation that it made
    A retransmission is not a second request. Two LMR users behind one address are two.

    @id:server-interworking-count-group @req:23.283/10.6.3.4/step-6
    Scenario: An IWF with a single affiliation for everyone gets a single request
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the IWF receives one imminent peril cancel request
      And LMR user 1, LMR user 2 and LMR user 3 receive no imminent peril cancel request
      And the IWF's address receives 1 such request in all
      And the group is no longer in the imminent peril state

    @id:server-interworking-count-<count> @req:23.283/10.6.3.4/step-6
    Scenario Outline: As many requests as single affiliations, here <count>
      Given an interworking group to which client 1, client 2 and <users> are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then <users> each receive one imminent peril cancel request
      And the IWF's address receives <count> such requests in all
      And the group is no longer in the imminent peril state

      Examples:
        | count | users                                 |
        | 1     | LMR user 1                            |
        | 3     | LMR user 1, LMR user 2 and LMR user 3 |

    @id:server-interworking-count-deaffiliated @req:23.283/10.6.3.4/step-6
    Scenario: No request for an LMR user who has de-affiliated
      Given an interworking group to which client 1, LMR user 1, LMR user 2 and LMR user 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And LMR user 2 has since de-affiliated
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then LMR user 1 and LMR user 3 each receive one imminent peril cancel request
      And LMR user 2 receives no imminent peril cancel request
      And the IWF's address receives 2 such requests in all
      And the group is no longer in the imminent peril state

  Rule: Step 8. The server tells the MCPTT members

    @id:server-interworking-members @req:23.283/10.6.3.4/step-8
    Scenario: Each other MCPTT member of an interworking group is told once
      Given an interworking group to which client 1, client 2, client 3 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 3 stays out of calls
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 and client 3 each receive one imminent peril cancel request
      And the group is no longer in the imminent peril state

  Rule: Step 10. Members acknowledge, except in a multicast call
    In the first scenario the members leave their requests unanswered. In the second they listen to a real
    bearer, and answer nothing there.

    @id:server-interworking-multicast @needs:multicast @req:23.283/10.6.3.4/multicast
    Scenario: An interworking group's imminent peril ends although only the IWF answers
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And client 2 will answer no cancel request
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the IWF receives one imminent peril cancel request
      And once the IWF has answered, the server stops repeating its request, and sends any ACK
      And the request is accepted by a response with:
        | Members' answers before it | none |
      And the group is no longer in the imminent peril state

    @id:server-interworking-mbms @needs:mbms @req:23.283/10.6.3.4/multicast
    Scenario: An interworking group's imminent peril ends in a call on a multicast bearer
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And client 1 has talked and been heard on a multicast bearer
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted by a response with:
        | Acknowledged on the bearer | nothing |
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request
      And the multicast bearer shows an ordinary call
      And the next talk burst reaches the call's members
      And the group is no longer in the imminent peril state

  Rule: Step 11. The server confirms to the cancelling client

    @id:server-interworking-confirms @req:23.283/10.6.3.4/step-11
    Scenario: The cancel is confirmed, also when the IWF is slow
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And the IWF will answer a cancel request slowly
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the imminent peril state

  Rule: NOTES 6 and 7. After step 5, the IWF, the members and the canceller may be served in any order

    @id:server-interworking-order @req:23.283/10.6.3.4/note-6 @req:23.283/10.6.3.4/note-7
    Scenario: The steps of a cancel on an interworking group keep their lower bounds
      Given an interworking group to which client 1, client 2 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And the call has prioritised bearers
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | State probed | at the first sign of it |
      Then the steps come in this order:
        | this step              | comes after       |
        | the request to the IWF | the state reset   |
        | the request to the IWF | the bearer change |
        | the request to members | the state reset   |
        | the request to members | the bearer change |
        | the response           | the state reset   |
        | the response           | the bearer change |
