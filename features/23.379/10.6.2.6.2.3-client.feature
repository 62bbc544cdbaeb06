@client
Feature: TS 23.379 10.6.2.6.2.3 - a client's part in cancelling an imminent peril
  The client under test is the canceller in steps 1 and 2, and a member in steps 6 and 7.

  Rule: NOTE 1. Ending the call cancels nothing

    @id:client-peril-hang-up @req:23.379/10.6.2.6.2.3/note-1
    Scenario: After hanging up, the client still counts the group as in imminent peril
      Given the user has made an imminent peril call
      When the user hangs up
      Then the client sends no imminent peril cancel request
      When the user makes a new ordinary call
      Then that call has imminent peril priority

  Rule: Steps 1 and 2. The user starts the cancel, and one request goes to the server

    @id:client-peril-cancel @req:23.379/10.6.2.6.2.3/step-1 @req:23.379/10.6.2.6.2.3/step-2
    Scenario: The client cancels an imminent peril when its user asks, and not before
      Given the user has made an imminent peril call
      Then the client sends no imminent peril cancel request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request

  Rule: Steps 6 and 7. A member's user is told, and the client acknowledges

    @id:client-peril-member-<call> @req:23.379/10.6.2.6.2.3/step-6 @req:23.379/10.6.2.6.2.3/step-7
    Scenario Outline: A member hears of the imminent peril cancel, with the call <call>
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      And the server has <call> the call
      When the server sends the client an imminent peril cancel request by <route>
      Then the user is told of the imminent peril cancel
      And the client sends one imminent peril cancel response to each request

      Examples:
        | call    | route     |
        | kept up | re-INVITE |
        | ended   | MESSAGE   |

    @id:client-peril-member-own-call @req:23.379/10.6.2.6.2.3/step-6
    Scenario: The user who has raised the imminent peril hears of another's cancel
      Given the user has made an imminent peril call
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the user is told of the imminent peril cancel

    @id:client-peril-mbms @needs:mbms @req:23.379/10.6.2.6.2.3/step-7
    Scenario: A client that hears the imminent peril end on a multicast bearer does not answer there
      One source alone describes the bearer, so an acknowledgement there only warns. The unicast request
      is answered as ever.

      Given the client has been told by the first INVITE that the group is in the imminent peril state
      And the server has put the call on a multicast bearer
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the client sends one imminent peril cancel response to each request
      And the client acknowledges nothing that it gets on the multicast bearer

  Rule: The same steps hold for a call in a pre-established session

    @id:client-peril-session-cancel @needs:pre-established @req:23.379/10.6.2.6.2.3/step-2
    Scenario: The client cancels an imminent peril in the session's dialog
      Given the client has set up a pre-established session
      And the user has made an imminent peril call
      And the call is in that session
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT group ID | the group |
        | Carried by     | re-INVITE |

    @id:client-peril-session-told @needs:pre-established @req:23.379/10.6.2.2.6/server-to-client
    Scenario: The client leaves the imminent peril on a cancel in the session's dialog
      Given the client has set up a pre-established session
      And the client has been told by re-INVITE that the group is in the imminent peril state
      And the call is in that session
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the client sends one imminent peril cancel response to each request
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

  Rule: The whole procedure, in the fewest actions of a user

    @id:client-tour-peril-member
    @req:23.379/10.6.2.6.2.3/step-6 @req:23.379/10.6.2.6.2.3/step-7 @req:23.379/10.6.2.2.6/server-to-client
    @req:23.379/10.6.2.2.6a/client-to-server @req:23.379/10.6.2.2.6a/mcptt-id @req:23.379/10.6.2.2.6a/group-id
    @req:24.379/6.2.8.1.9/note
    Scenario: A member's client follows an imminent peril to its cancel
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      When the user makes a new ordinary call
      Then that call has imminent peril priority
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the user is told of the imminent peril cancel
      And the client sends one imminent peril cancel response to each request with:
        | MCPTT ID       | client 2  |
        | MCPTT group ID | the group |
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

    @id:client-tour-peril-canceller
    @req:23.379/10.6.2.6.2.3/step-1 @req:23.379/10.6.2.6.2.3/step-2 @req:23.379/10.6.2.6.2.3/note-1
    @req:23.379/10.6.2.2.6/client-to-server @req:23.379/10.6.2.2.6/mcptt-id @req:23.379/10.6.2.2.6/group-id
    @req:23.379/10.6.2.2.6a/server-to-client @req:24.379/6.2.8.1.9/step-1a
    Scenario: An imminent peril outlasts its call, and ends with the user's cancel
      Given the user has chosen a second group
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator
      When the user hangs up
      Then the client sends no imminent peril cancel request
      When the user makes a new ordinary call
      Then that call has imminent peril priority
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT ID       | client 1         |
        | MCPTT group ID | the second group |
        | Carried by     | re-INVITE        |
        | Priority       | normal           |
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority
