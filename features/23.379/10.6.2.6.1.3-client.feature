@client
Feature: TS 23.379 10.6.2.6.1.3 - a client's part in cancelling an emergency
  The client under test is the canceller in steps 1, 2 and 9, and a member in steps 7 and 8. While
  its user's own emergency status is set, any call that it makes is an emergency call; that is how
  the status shows.

  Rule: NOTE 3. Ending the call cancels nothing

    @id:client-emergency-hang-up @req:23.379/10.6.2.6.1.3/note-3
    Scenario: After hanging up, the client still counts the group as in emergency
      Given the client has been told in a call that another member put the group in the emergency state
      When the user hangs up
      Then the client has sent no emergency cancel request
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

    @id:client-emergency-hang-up-own-call @req:23.379/10.6.2.6.1.3/note-3
    Scenario: Hanging up one's own emergency call sends no cancel
      Given the user has made an emergency call
      When the user hangs up
      Then the client has sent no emergency cancel request

  Rule: Steps 1 and 2. The user starts the cancel, and one request goes to the server

    @id:client-emergency-cancel @req:23.379/10.6.2.6.1.3/step-1 @req:23.379/10.6.2.6.1.3/step-2
    Scenario: The client cancels an emergency when its user asks, and not before
      Given the user has made an emergency call
      Then the client has sent no emergency cancel request
      When the user cancels the emergency state
      Then the client sends one emergency cancel request

  Rule: NOTE 4. A dispatcher can cancel another user's alert, but not that user's own emergency status

    @id:client-emergency-own-status-stays @req:23.379/10.6.2.6.1.3/note-4
    Scenario: Another user's cancel leaves the user's own emergency status set
      Given the user has made an emergency call with an alert
      When the server sends the client an emergency cancel request from client 2
      Then the client sends an emergency cancel response
      When the server ends any call, and the user makes an ordinary call
      Then that call is an emergency call

    @id:client-emergency-dispatcher @needs:dispatcher @req:23.379/10.6.2.6.1.3/note-4
    Scenario: A dispatcher cancels the state together with another user's alert
      Given the client has been told in a call that another member put the group in the emergency state, with an alert
      When the user cancels the emergency state and client 2's alert
      Then the client sends one emergency cancel request with:
        | Alert indicator | present  |
        | Originated by   | client 2 |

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
      Given the client has been told in a call that another member put the group in the emergency state
      And the server has <call> the call
      When the server sends the client an emergency cancel request from client 2
      Then the user is told of the emergency cancel
      And the client sends an emergency cancel response

      Examples:
        | call    |
        | kept up |
        | ended   |

  Rule: Step 9. If its request had the Alert indicator, the client resets its own emergency status

    @id:client-emergency-own-status-reset @req:23.379/10.6.2.6.1.3/step-9
    Scenario: After cancelling state and alert, the user's next call is an ordinary one
      Given the user has made an emergency call with an alert
      When the user cancels the emergency state and their own alert
      Then the client acknowledges the response
      When the server ends any call, and the user makes an ordinary call
      Then that call is not an emergency call
