@client
Feature: TS 23.283 10.6.3.4 - a client's part in cancelling an interworking group's imminent peril
  NOTE 3 has a client use the flows of TS 23.379, so an interworking group must make no difference to it.

  Background:
    Given the user has chosen an interworking group

  Rule: Step 1 and NOTE 3. The user starts the cancel, with the request of TS 23.379

    @id:client-interworking-cancel @req:23.283/10.6.3.4/step-1
    Scenario: The client cancels an interworking group's imminent peril when its user asks
      Given the user has made an imminent peril call
      Then the client sends no imminent peril cancel request
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |

  Rule: Steps 9 and 10. A member's user is told, and the client acknowledges

    @id:client-interworking-member @req:23.283/10.6.3.4/step-9 @req:23.283/10.6.3.4/step-10
    Scenario: A member of an interworking group hears of the cancel
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the user is told of the imminent peril cancel
      And the client sends one imminent peril cancel response to each request

    @id:client-interworking-mbms @needs:mbms @req:23.283/10.6.3.4/step-10
    Scenario: A client that hears an interworking group's imminent peril end on a multicast bearer does not answer there
      One source alone describes the bearer, so an acknowledgement there only warns. The unicast request
      is answered as ever.

      Given the client has been told by the first INVITE that the group is in the imminent peril state
      And the server has put the call on a multicast bearer
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the client sends one imminent peril cancel response to each request
      And the client acknowledges nothing that it gets on the multicast bearer

  Rule: The whole procedure, in the fewest actions of a user

    @id:client-tour-interworking
    @req:23.283/10.6.3.4/step-1 @req:23.283/10.6.3.4/step-9 @req:23.283/10.6.3.4/step-10
    Scenario: An interworking group's imminent peril is cancelled by another member, and then by the user
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      When the server sends the client an imminent peril cancel request by re-INVITE
      Then the user is told of the imminent peril cancel
      And the client sends one imminent peril cancel response to each request
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request
