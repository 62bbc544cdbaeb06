@server
Feature: TS 23.379 10.6.2.2.6 - a server handles the imminent peril cancel request
  The request goes from a client to the server, and from the server to clients. It must carry the
  MCPTT ID of whoever cancels and the MCPTT group ID. It has no optional element.

  Rule: Client to server, and server to client
    The server's steps for a cancel with no call are not known, so there a wrong step only warns.
    A server that confirms such a cancel and keeps the state still fails.

    @id:server-peril-request-in-call-<type>-<raised>
    @req:23.379/10.6.2.2.6/client-to-server @req:23.379/10.6.2.2.6/server-to-client
    Scenario Outline: An imminent peril raised by <raised> is cancelled in a <type> call
      Given a <type> group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state by <raised>
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And client 2 and client 3 each receive one imminent peril cancel request
      And the group is no longer in the imminent peril state

      Examples:
        | type        | raised           |
        | prearranged | the first INVITE |
        | prearranged | re-INVITE        |
        | chat        | the first INVITE |
        | chat        | re-INVITE        |

    @id:server-peril-request-invited-member @req:23.379/10.6.2.2.6/client-to-server
    Scenario: A member who was invited into the call cancels the imminent peril
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 2 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the imminent peril state

    @id:server-peril-request-no-call @needs:imminent-peril-cancel-no-call
    @req:23.379/10.6.2.2.6/client-to-server @req:23.379/10.6.2.2.6/server-to-client
    @req:23.379/10.6.2.6.2.3/step-5
    Scenario: An imminent peril is cancelled with no call
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And the call has ended
      When client 1 sends an imminent peril cancel request by MESSAGE
      Then the request is accepted
      And client 2 and client 3 each receive one imminent peril cancel request
      And the group is no longer in the imminent peril state

  Rule: MCPTT ID (mandatory) names whoever cancels

    @id:server-peril-request-mcptt-id @req:23.379/10.6.2.2.6/mcptt-id
    Scenario: Members in and outside the call learn who cancelled the imminent peril
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 3 stays out of calls
      And client 2 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then client 2 and client 3 each receive one imminent peril cancel request with:
        | MCPTT ID | client 1 |
      And the group is no longer in the imminent peril state

  Rule: MCPTT group ID (mandatory) names the group whose state ends

    @id:server-peril-request-two-groups @req:23.379/10.6.2.2.6/group-id
    Scenario: Of two groups in imminent peril, only the named one is cancelled
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 3 stays out of calls
      And client 1 has put a second group in the imminent peril state
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | MCPTT group ID | the group |
      Then client 2 and client 3 each receive one imminent peril cancel request with:
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state
      And the second group is still in the imminent peril state

    @id:server-peril-request-beside-other-state @req:23.379/10.6.2.2.6/group-id
    Scenario: An imminent peril cancel leaves the emergency of another group
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 2 has put a second group in the emergency state
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the group is no longer in the imminent peril state
      And the second group is still in the emergency state

    @id:server-peril-request-two-groups-no-call @needs:imminent-peril-cancel-no-call
    @req:23.379/10.6.2.2.6/group-id
    Scenario: With no dialog to go by, the named group alone leaves the imminent peril state
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And the call has ended
      And client 1 has put a second group in the imminent peril state
      When client 1 sends an imminent peril cancel request by MESSAGE with:
        | MCPTT group ID | the group |
      Then the group is no longer in the imminent peril state
      And the second group is still in the imminent peril state

    @id:server-peril-request-group-<named> @needs:imminent-peril-cancel-no-call
    @req:23.379/10.6.2.2.6/group-id
    Scenario Outline: An imminent peril cancel whose group is <named> is refused
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      And the call has ended
      When client 1 sends an imminent peril cancel request by MESSAGE with:
        | MCPTT group ID | <named> |
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | named   |
        | absent  |
        | unknown |
