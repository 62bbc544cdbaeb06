@server
Feature: TS 23.379 10.6.2.2.2a - a server handles the emergency cancel response
  The response goes from a server to the cancelling client, from one server to another, and from
  each member to the server. Stage 2 makes MCPTT ID, MCPTT group ID and Result mandatory. Stage 3
  has no element for the two IDs: a response has them by belonging to its request, and must not
  name anyone else.

  Rule: Server to client, with MCPTT ID, MCPTT group ID and Result (all mandatory)
    Result is success only when the state was reset, and failure only when it stays.

    @id:server-emergency-response-success
    @req:23.379/10.6.2.2.2a/server-to-client @req:23.379/10.6.2.2.2a/mcptt-id
    @req:23.379/10.6.2.2.2a/group-id @req:23.379/10.6.2.2.2a/result
    Scenario: Success means that the emergency is over
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted by a response with:
        | MCPTT ID              | client 1  |
        | MCPTT group ID        | the group |
        | Result                | success   |
        | Other final responses | none      |
      And the group is no longer in the emergency state

    @id:server-emergency-response-failure
    @req:23.379/10.6.2.2.2a/server-to-client @req:23.379/10.6.2.2.2a/mcptt-id
    @req:23.379/10.6.2.2.2a/group-id @req:23.379/10.6.2.2.2a/result
    Scenario: Failure means that the emergency goes on
      Given a prearranged group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the emergency state
      And client 1 has put the group in the emergency state by re-INVITE
      When client 3 sends an emergency cancel request by re-INVITE
      Then the request is refused by a response with:
        | MCPTT ID              | client 3  |
        | MCPTT group ID        | the group |
        | Result                | failure   |
        | Other final responses | none      |
      And the group is still in the emergency state

  Rule: Client to server
    The server acknowledges a member's answer where SIP asks for that, and stops repeating its request.

    @id:server-emergency-response-from-members @req:23.379/10.6.2.2.2a/client-to-server
    Scenario: The server acknowledges the members' answers to an emergency cancel
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 3 stays out of calls
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and client 3 each receive one emergency cancel request
      And once client 2 and client 3 have answered, the server stops repeating its request, and sends any ACK
      And the group is no longer in the emergency state

  Rule: Server to server

    @id:server-host-refuses-partner-request @needs:partner-home @req:23.379/10.6.2.2.2a/server-to-server
    Scenario: The host sends the partner a failure for an unauthorised member
      Given a prearranged group to which client 1 and the partner's member are affiliated
      And the partner's member is not authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      When the partner's member sends an emergency cancel request by re-INVITE
      Then the request is refused by a response with:
        | MCPTT ID       | the partner's member |
        | MCPTT group ID | the group            |
        | Result         | failure              |
      And no member receives an emergency cancel request
      And the group is still in the emergency state

    @id:server-home-returns-<result>-in-call @needs:partner-host @req:23.379/10.6.2.2.2a/server-to-server
    Scenario Outline: The home server gives its user the host's <result> in a call
      Given a group of the partner's to which client 1 is affiliated
      And client 1 has put the group in the emergency state, with an alert
      And the partner <answers>
      When client 1 sends an emergency cancel request by re-INVITE
      Then the server passes that request on with:
        | MCPTT ID           | client 1  |
        | MCPTT group ID     | the group |
        | Result passed back | <result>  |

      Examples:
        | result  | answers                              |
        | success | will answer a cancel request at once |
        | failure | will refuse a cancel request         |

    @id:server-home-returns-<result>-no-call @needs:partner-host @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.2.2a/server-to-server
    Scenario Outline: The home server gives its user the host's <result> with no call
      Given a group of the partner's to which client 1 is affiliated
      And the partner <answers>
      When client 1 sends an emergency cancel request by MESSAGE
      Then the server passes that request on with:
        | MCPTT ID           | client 1  |
        | MCPTT group ID     | the group |
        | Result passed back | <result>  |

      Examples:
        | result  | answers                              |
        | success | will answer a cancel request at once |
        | failure | will refuse a cancel request         |

    @id:server-home-returns-member-success @needs:partner-host @req:23.379/10.6.2.2.2a/server-to-server
    Scenario: The home server gives the host a member's success
      Given a group of the partner's to which client 2 is affiliated
      When the partner passes client 2 an emergency cancel request with:
        | MCPTT ID        | the partner's dispatcher |
        | Alert indicator | absent                   |
      Then the server passes that request on with:
        | MCPTT ID           | the partner's dispatcher |
        | MCPTT group ID     | the group                |
        | Result passed back | success                  |

    @id:server-home-returns-member-failure @needs:partner-host @req:23.379/10.6.2.2.2a/server-to-server
    Scenario: The home server gives the host a member's failure
      Given a group of the partner's to which client 2 is affiliated
      And client 2 will refuse a cancel request
      When the partner passes client 2 an emergency cancel request with:
        | MCPTT ID        | the partner's dispatcher |
        | Alert indicator | absent                   |
      Then the server passes that request on with:
        | MCPTT ID           | the partner's dispatcher |
        | MCPTT group ID     | the group                |
        | Result passed back | failure                  |
