@client
Feature: TS 23.379 10.6.2.6.2.3 - a client's part in cancelling an imminent peril
  The client under test is the canceller in steps 1 and 2, and a member in steps 6 and 7.

  Rule: NOTE 1. Ending the call cancels nothing

    @id:client-peril-hang-up @req:23.379/10.6.2.6.2.3/note-1
    Scenario: After hanging up, the client still counts the group as in imminent peril
      Given the user has made an imminent peril call
      When the user hangs up
      Then the client has sent no imminent peril cancel request
      When the user makes an ordinary call
      Then that call has imminent peril priority

  Rule: Steps 1 and 2. The user starts the cancel, and one request goes to the server

    @id:client-peril-cancel @req:23.379/10.6.2.6.2.3/step-1 @req:23.379/10.6.2.6.2.3/step-2
    Scenario: The client cancels an imminent peril when its user asks, and not before
      Given the user has made an imminent peril call
      Then the client has sent no imminent peril cancel request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request

  Rule: Steps 6 and 7. A member's user is told, and the client acknowledges

    @id:client-peril-member-<call> @req:23.379/10.6.2.6.2.3/step-6 @req:23.379/10.6.2.6.2.3/step-7
    Scenario Outline: A member hears of the imminent peril cancel, with the call <call>
      Given the client has been told in a call that another member put the group in the imminent peril state
      And the server has <call> the call
      When the server sends the client an imminent peril cancel request from client 2
      Then the user is told of the imminent peril cancel
      And the client sends an imminent peril cancel response

      Examples:
        | call    |
        | kept up |
        | ended   |
