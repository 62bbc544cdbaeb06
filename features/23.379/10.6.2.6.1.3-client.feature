@client
Feature: TS 23.379 10.6.2.6.1.3 - a client's part in cancelling an emergency
  The client under test is the canceller in steps 1, 2 and 9, and a member in steps 7 and 8. While
  its user's own emergency status is set, any call that it makes is an emergency call; that is how
  the status shows.

  Rule: NOTE 3. Ending the call cancels nothing

    @id:client-emergency-hang-up @req:23.379/10.6.2.6.1.3/note-3
    Scenario: After hanging up, the client still counts the group as in emergency
      Given the client has been told by the first INVITE that the group is in the emergency state
      When the user hangs up
      Then the client sends no emergency cancel request
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

    @id:client-emergency-hang-up-own-call @req:23.379/10.6.2.6.1.3/note-3
    Scenario: Hanging up one's own emergency call sends no cancel, and leaves the emergency
      Given the user has made an emergency call
      When the user hangs up
      Then the client sends no emergency cancel request
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

  Rule: Steps 1 and 2. The user starts the cancel, and one request goes to the server

    @id:client-emergency-cancel @req:23.379/10.6.2.6.1.3/step-1 @req:23.379/10.6.2.6.1.3/step-2
    Scenario: The client cancels an emergency when its user asks, and not before
      Given the user has made an emergency call
      Then the client sends no emergency cancel request
      When the user cancels the emergency state
      Then the client sends one emergency cancel request

  Rule: NOTE 4. A dispatcher can cancel another user's alert, but not that user's own emergency status

    @id:client-emergency-own-status-stays @req:23.379/10.6.2.6.1.3/note-4
    Scenario: Another user's cancel leaves the user's own emergency status set
      Given the user has made an emergency call with an alert
      When the server sends the client an emergency cancel request by re-INVITE
      Then the client sends one emergency cancel response to each request
      When the user makes a new ordinary call
      Then that call has the emergency indicator

    @id:client-emergency-own-status-stays-<route>-<indicator> @req:23.379/10.6.2.6.1.3/note-4
    Scenario Outline: The own status outlasts a <route> with the indicator of the canceller's alert <indicator>
      Given the user has made an emergency call with an alert
      And the server has <call> the call
      When the server sends the client an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
      And the user makes a new ordinary call
      Then that call has the emergency indicator

      Examples:
        | call    | route     | indicator |
        | kept up | re-INVITE | present   |
        | ended   | MESSAGE   | absent    |
        | ended   | MESSAGE   | present   |

    @id:client-emergency-dispatcher @needs:dispatcher @req:23.379/10.6.2.6.1.3/note-4
    Scenario: A dispatcher cancels the state together with another user's alert
      Given the client has been told by the first INVITE that the group is in the emergency state, with an alert
      When the user cancels the emergency state and client 2's alert
      Then the client sends one emergency cancel request with:
        | Alert indicator | present  |
        | Originated by   | client 2 |

    @id:client-emergency-dispatcher-then-<next> @needs:dispatcher @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.6.1.3/note-4
    Scenario Outline: Nothing of a dispatcher's cancel is left in the next, which is of <what>
      Given the client has been told by the first INVITE that the group is in the emergency state, with an alert
      And the server has ended the call
      When the user cancels the emergency state and client 2's alert
      Then the client sends one emergency cancel request with:
        | Originated by | client 2 |
      Given the user has made an emergency call with an alert
      When the user cancels <what>
      Then the client sends one emergency cancel request with:
        | Alert indicator | <indicator> |
        | Originated by   | absent      |

      Examples:
        | next  | what                                    | indicator |
        | own   | the emergency state and their own alert | present   |
        | state | the emergency state                     | absent    |

  Rule: NOTE 5. One request can end the state and the user's own alert

    @id:client-emergency-own-alert @req:23.379/10.6.2.6.1.3/note-5
    Scenario: The client cancels an earlier alert along with the state
      Given the user has raised an alert
      And the user has made an emergency call
      When the user cancels the emergency state and their own alert
      Then the client sends one emergency cancel request with:
        | Alert indicator | present |
        | Originated by   | absent  |

  Rule: Steps 7 and 8. A member's user is told, and the client acknowledges

    @id:client-emergency-member-<call> @req:23.379/10.6.2.6.1.3/step-7 @req:23.379/10.6.2.6.1.3/step-8
    Scenario Outline: A member hears of the emergency cancel, with the call <call>
      Given the client has been told by the first INVITE that the group is in the emergency state
      And the server has <call> the call
      When the server sends the client an emergency cancel request by <route>
      Then the user is told of the emergency cancel
      And the client sends one emergency cancel response to each request

      Examples:
        | call    | route     |
        | kept up | re-INVITE |
        | ended   | MESSAGE   |

    @id:client-emergency-member-own-call @req:23.379/10.6.2.6.1.3/step-7
    Scenario: The user who has raised the emergency hears of another's cancel
      Given the user has made an emergency call
      When the server sends the client an emergency cancel request by re-INVITE
      Then the user is told of the emergency cancel

    @id:client-emergency-mbms @needs:mbms @req:23.379/10.6.2.6.1.3/step-8
    Scenario: A client that hears the emergency end on a multicast bearer does not answer there
      One source alone describes the bearer, so an acknowledgement there only warns. The unicast request
      is answered as ever.

      Given the client has been told by the first INVITE that the group is in the emergency state
      And the server has put the call on a multicast bearer
      When the server sends the client an emergency cancel request by re-INVITE
      Then the client sends one emergency cancel response to each request
      And the client acknowledges nothing that it gets on the multicast bearer

  Rule: Step 9. If its request had the Alert indicator, the client resets its own emergency status

    @id:client-emergency-own-status-reset @req:23.379/10.6.2.6.1.3/step-9
    Scenario: After cancelling state and alert, the user's next call is an ordinary one
      Given the user has made an emergency call with an alert
      When the user cancels the emergency state and their own alert
      Then the client acknowledges the response
      When the user makes a new ordinary call
      Then that call lacks the emergency indicator

    @id:client-emergency-own-status-reset-no-call @needs:emergency-cancel-no-call @req:23.379/10.6.2.6.1.3/step-9
    Scenario: After cancelling state and alert with no call, the user's next call is an ordinary one
      Given the user has made an emergency call with an alert
      And the server has ended the call
      When the user cancels the emergency state and their own alert
      And the user makes a new ordinary call
      Then that call lacks the emergency indicator

    @id:client-emergency-own-status-reset-second-try @req:23.379/10.6.2.6.1.3/step-9
    Scenario: The own status ends with a second cancel, after the first was refused
      Given the user has made an emergency call with an alert
      And the server will refuse the next request
      When the user cancels the emergency state and their own alert
      And the user cancels the emergency state and their own alert
      Then the client sends one emergency cancel request with:
        | Alert indicator | present |
      When the user makes a new ordinary call
      Then that call lacks the emergency indicator

  Rule: The same steps hold for a call in a pre-established session

    @id:client-emergency-session-cancel @needs:pre-established @req:23.379/10.6.2.6.1.3/step-2
    Scenario: The client cancels an emergency in the session's dialog
      Given the client has set up a pre-established session
      And the user has made an emergency call
      And the call is in that session
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | MCPTT group ID | the group |
        | Carried by     | re-INVITE |

    @id:client-emergency-session-told @needs:pre-established @req:23.379/10.6.2.2.2/server-to-client
    Scenario: The client leaves the emergency on a cancel in the session's dialog
      Given the client has set up a pre-established session
      And the client has been told by re-INVITE that the group is in the emergency state
      And the call is in that session
      When the server sends the client an emergency cancel request by re-INVITE
      Then the client sends one emergency cancel response to each request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-emergency-session-disconnect @needs:pre-established @req:23.379/10.6.2.6.1.3/note-3
    Scenario: An MCPC Disconnect does not end the emergency
      Given the client has set up a pre-established session
      And the user has made an emergency call
      And the call is in that session
      And the server has ended the call
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

  Rule: The whole procedure, in the fewest actions of a user

    @id:client-tour-emergency-member
    @req:23.379/10.6.2.6.1.3/step-7 @req:23.379/10.6.2.6.1.3/step-8 @req:23.379/10.6.2.2.2/server-to-client
    @req:23.379/10.6.2.2.2a/client-to-server @req:23.379/10.6.2.2.2a/mcptt-id @req:23.379/10.6.2.2.2a/group-id
    Scenario: A member's client follows an emergency to its cancel
      Given the client has been told by the first INVITE that the group is in the emergency state
      When the server sends the client an emergency cancel request by re-INVITE
      Then the user is told of the emergency cancel
      And the client sends one emergency cancel response to each request with:
        | MCPTT ID       | client 2  |
        | MCPTT group ID | the group |
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-tour-emergency-canceller
    @req:23.379/10.6.2.6.1.3/step-1 @req:23.379/10.6.2.6.1.3/step-2 @req:23.379/10.6.2.2.2/client-to-server
    @req:23.379/10.6.2.2.2/mcptt-id @req:23.379/10.6.2.2.2/group-id
    @req:23.379/10.6.2.2.2a/server-to-client @req:23.379/10.6.2.2.2a/result @req:24.379/6.2.8.1.9/step-1
    Scenario: An emergency cancel is refused, and a second one accepted
      Given the user has chosen a second group
      And the client has been told by the first INVITE that the group is in the emergency state
      And the server will refuse the next request
      Then the client sends no emergency cancel request
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | MCPTT ID       | client 1         |
        | MCPTT group ID | the second group |
        | Carried by     | re-INVITE        |
        | Priority       | normal           |
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator
      Given the client has been told by the first INVITE that the group is in the emergency state
      When the user cancels the emergency state
      Then the client acknowledges the response
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

    @id:client-tour-emergency-hang-up @req:23.379/10.6.2.6.1.3/note-3
    Scenario: The client still counts the group as in emergency after the server has ended the call
      Given the client has been told by the first INVITE that the group is in the emergency state
      And the server has ended the call
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator
      And the client sends no emergency cancel request

    @id:client-tour-own-emergency
    @req:23.379/10.6.2.6.1.3/note-4 @req:23.379/10.6.2.6.1.3/note-5 @req:23.379/10.6.2.6.1.3/step-9
    @req:23.379/10.6.2.2.2/alert-indicator @req:24.379/6.3.3.1.17 @req:24.379/F.1
    Scenario: The user's own emergency status outlasts another's cancel, and ends with their own
      Given the user has made an emergency call with an alert
      When the server sends the client an emergency cancel request by re-INVITE
      And the user makes a new ordinary call
      Then that call has the emergency indicator
      When the user cancels the emergency state and their own alert
      Then the client sends one emergency cancel request with:
        | Alert indicator | present |
        | Originated by   | absent  |
      When the user makes a new ordinary call
      Then that call lacks the emergency indicator
      And every message of the system has only indicators that may stand together
      And every message of the system has the structure of annex F.1
