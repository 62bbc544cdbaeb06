@server
Feature: TS 23.379 10.6.2.2.6a - a server handles the imminent peril cancel response
  The response goes from the server to the cancelling client, and from each member to the server.
  Stage 2 makes MCPTT ID and MCPTT group ID mandatory, and has no Result. Stage 3 has no element
  for either ID: a response has them by belonging to its request, and must not name anyone else.

  Background:
    Given a prearranged group to which client 1, client 2 and client 3 are affiliated
    And client 1 is authorised to cancel the imminent peril state
    And client 3 stays out of calls
    And client 1 has put the group in the imminent peril state

  Rule: Server to client, with MCPTT ID and MCPTT group ID (both mandatory)

    @id:server-peril-response @req:23.379/10.6.2.2.6a/server-to-client
    @req:23.379/10.6.2.2.6a/mcptt-id @req:23.379/10.6.2.2.6a/group-id
    Scenario: The canceller of an imminent peril gets one response, which is its own
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted by a response with:
        | MCPTT ID              | client 1  |
        | MCPTT group ID        | the group |
        | Other final responses | none      |
      And the group is no longer in the imminent peril state

  Rule: Client to server

    @id:server-peril-response-from-members @req:23.379/10.6.2.2.6a/client-to-server
    Scenario: The server acknowledges the members' answers to an imminent peril cancel
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 and client 3 each receive one imminent peril cancel request
      And once client 2 and client 3 have answered, the server stops repeating its request, and sends any ACK
      And the group is no longer in the imminent peril state
