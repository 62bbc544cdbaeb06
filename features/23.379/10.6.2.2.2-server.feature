@server
Feature: TS 23.379 10.6.2.2.2 - a server handles the emergency cancel request
  The request goes from a client to its server, from one server to another, and from a server to
  clients. It must carry the MCPTT ID of whoever cancels and the MCPTT group ID, and may carry the
  Alert indicator.

  Rule: Client to server, and server to client

    @id:server-emergency-request-in-call-<type>-<raised>
    @req:23.379/10.6.2.2.2/client-to-server @req:23.379/10.6.2.2.2/server-to-client
    Scenario Outline: An emergency raised by <raised> is cancelled in a <type> call
      Given a <type> group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state by <raised>
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And client 2 and client 3 each receive one emergency cancel request
      And the group is no longer in the emergency state

      Examples:
        | type        | raised           |
        | prearranged | the first INVITE |
        | prearranged | re-INVITE        |
        | chat        | the first INVITE |
        | chat        | re-INVITE        |

    @id:server-emergency-request-invited-member @req:23.379/10.6.2.2.2/client-to-server
    Scenario: A member who was invited into the call cancels the emergency
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 2 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the group is no longer in the emergency state

    @id:server-emergency-request-no-call-<type> @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.2.2/client-to-server @req:23.379/10.6.2.2.2/server-to-client
    @req:23.379/10.6.2.6.1.3/step-6
    Scenario Outline: An emergency on a <type> group is cancelled with no call
      Given a <type> group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      And the call has ended
      When client 1 sends an emergency cancel request by MESSAGE
      Then the request is accepted
      And client 2 and client 3 each receive one emergency cancel request
      And the group is no longer in the emergency state

      Examples:
        | type        |
        | prearranged |
        | chat        |

  Rule: MCPTT ID (mandatory) names whoever cancels
    A client sends under its SIP identity, and the server supplies the MCPTT ID. A server that names
    the user who raised the state gets a warning, because stage 3 can be read that way.

    @id:server-emergency-request-mcptt-id @req:23.379/10.6.2.2.2/mcptt-id
    Scenario: Members in and outside the call learn who cancelled the emergency
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 3 stays out of calls
      And client 2 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and client 3 each receive one emergency cancel request with:
        | MCPTT ID | client 1 |
      And the group is no longer in the emergency state

  Rule: MCPTT group ID (mandatory) names the group whose state ends

    @id:server-emergency-request-two-groups @req:23.379/10.6.2.2.2/group-id
    Scenario: Of two groups in emergency, only the named one is cancelled
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 3 stays out of calls
      And client 1 has put a second group in the emergency state
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE with:
        | MCPTT group ID | the group |
      Then client 2 and client 3 each receive one emergency cancel request with:
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state
      And the second group is still in the emergency state

    @id:server-emergency-request-beside-other-state @req:23.379/10.6.2.2.2/group-id
    Scenario: An emergency cancel leaves the imminent peril of another group
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 2 has put a second group in the imminent peril state
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE
      Then the group is no longer in the emergency state
      And the second group is still in the imminent peril state

    @id:server-emergency-request-two-groups-no-call @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.2.2/group-id
    Scenario: With no dialog to go by, the named group alone leaves the emergency state
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      And the call has ended
      And client 1 has put a second group in the emergency state
      When client 1 sends an emergency cancel request by MESSAGE with:
        | MCPTT group ID | the group |
      Then the group is no longer in the emergency state
      And the second group is still in the emergency state

    @id:server-emergency-request-group-<named> @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.2.2/group-id
    Scenario Outline: An emergency cancel whose group is <named> is refused
      Given a prearranged group to which client 1 and client 2 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      And the call has ended
      When client 1 sends an emergency cancel request by MESSAGE with:
        | MCPTT group ID | <named> |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | named   |
        | absent  |
        | unknown |

  Rule: Alert indicator (optional) says that an alert ends too

    @id:server-emergency-request-alert-<passed> @req:23.379/10.6.2.2.2/alert-indicator
    Scenario Outline: The Alert indicator reaches the members as <passed>
      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 1 is authorised to cancel alerts
      And client 3 stays out of calls
      And client 1 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | <sent> |
      Then client 2 and client 3 each receive one emergency cancel request with:
        | Alert indicator | <passed> |
      And the group is no longer in the emergency state

      Examples:
        | sent             | passed  |
        | absent           | absent  |
        | client 1's alert | present |

    @id:server-emergency-request-alert-stays @req:23.379/10.6.2.2.2/alert-indicator
    Scenario: An alert outlasts a cancel that has no Alert indicator
      An outstanding alert shows in one place: the refusal of its owner's cancel has alert-ind true.
      To ask again, the suite raises a new emergency.

      Given a prearranged group to which client 1, client 2 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And client 3 is not authorised to cancel the emergency state
      And client 3 has raised an alert
      And client 1 has put the group in the emergency state by re-INVITE
      And client 3 has an alert that the server shows as outstanding
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | absent |
      Then the group is no longer in the emergency state
      And client 3's alert is still outstanding

  Rule: Server to server, when the system hosts the group
    The suite plays the partner: the home server of two of the group's members.

    @id:server-host-takes-partner-request @needs:partner-home
    @req:23.379/10.6.2.2.2/server-to-server @req:23.379/10.6.2.2.2a/server-to-server
    Scenario: The host takes a cancel from the partner, and tells members on both sides
      Given a prearranged group to which client 1, the partner's dispatcher and the partner's member are affiliated
      And the partner's dispatcher is authorised to cancel the emergency state
      And the partner's dispatcher is authorised to cancel alerts
      And the partner's dispatcher has put the group in the emergency state, with an alert
      When the partner's dispatcher sends an emergency cancel request by re-INVITE with:
        | Alert indicator | the partner's dispatcher's alert |
      Then the request is accepted by a response with:
        | Result         | success                  |
        | MCPTT ID       | the partner's dispatcher |
        | MCPTT group ID | the group                |
      And client 1 and the partner's member each receive one emergency cancel request with:
        | MCPTT ID        | the partner's dispatcher |
        | MCPTT group ID  | the group                |
        | Alert indicator | present                  |
      And the group is no longer in the emergency state

    @id:server-host-takes-partner-request-no-call @needs:partner-home @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.2.2/server-to-server
    Scenario: The host takes a cancel from the partner with no call
      Given a prearranged group to which client 1, the partner's dispatcher and the partner's member are affiliated
      And the partner's dispatcher is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      And the call has ended
      When the partner's dispatcher sends an emergency cancel request by MESSAGE
      Then the request is accepted
      And client 1 and the partner's member each receive one emergency cancel request with:
        | MCPTT ID | the partner's dispatcher |
      And the group is no longer in the emergency state

    @id:server-host-tells-partner-members @needs:partner-home @req:23.379/10.6.2.2.2/server-to-server
    Scenario: The host sends the partner one request for each of its members
      Given a prearranged group to which client 1, the partner's dispatcher and the partner's member are affiliated
      And client 1 is authorised to cancel the emergency state
      And the partner's member stays out of calls
      And client 1 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by re-INVITE
      Then the partner's dispatcher and the partner's member each receive one emergency cancel request with:
        | MCPTT ID        | client 1  |
        | MCPTT group ID  | the group |
        | Alert indicator | absent    |
      And the group is no longer in the emergency state

  Rule: Server to server, when the system is a user's home server
    The suite plays the partner that hosts the group, so the group's state is the suite's own.

    @id:server-home-forwards-in-call-alert-<alert> @needs:partner-host
    @req:23.379/10.6.2.2.2/server-to-server
    Scenario Outline: The home server forwards a cancel in a call, with the Alert indicator <alert>
      Given a group of the partner's to which client 1 is affiliated
      And client 1 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | <sent> |
      Then the server passes that request on with:
        | MCPTT ID        | client 1  |
        | MCPTT group ID  | the group |
        | Alert indicator | <alert>   |

      Examples:
        | alert   | sent             |
        | absent  | absent           |
        | present | client 1's alert |

    @id:server-home-forwards-<route>-<owner> @needs:partner-host @req:23.379/10.6.2.2.2/server-to-server
    Scenario Outline: The home server forwards a <route> that also cancels <owner>'s alert
      Given a group of the partner's to which client 1 is affiliated
      And client 1 has put the group in the emergency state, with an alert
      When client 1 sends an emergency cancel request by <route> with:
        | Alert indicator | <owner>'s alert |
      Then the server passes that request on with:
        | MCPTT ID        | client 1  |
        | MCPTT group ID  | the group |
        | Alert indicator | present   |

      Examples:
        | route     | owner    |
        | re-INVITE | client 2 |
        | MESSAGE   | client 1 |
        | MESSAGE   | client 2 |

    @id:server-home-delivers-in-call-with-alert @needs:partner-host @req:23.379/10.6.2.2.2/server-to-server
    Scenario: The home server delivers the Alert indicator to a member in the call
      Given a group of the partner's to which client 2 is affiliated
      And client 2 has put the group in the emergency state
      When the partner passes client 2 an emergency cancel request with:
        | MCPTT ID        | the partner's dispatcher |
        | Alert indicator | present                  |
      Then the server passes that request on with:
        | MCPTT ID        | the partner's dispatcher |
        | Alert indicator | present                  |

    @id:server-home-delivers-in-call @needs:partner-host @req:23.379/10.6.2.2.2/server-to-server
    Scenario: The home server delivers the host's request to a member in the call
      Given a group of the partner's to which client 2 is affiliated
      And client 2 has put the group in the emergency state, with an alert
      When the partner passes client 2 an emergency cancel request with:
        | MCPTT ID        | the partner's dispatcher |
        | Alert indicator | absent                   |
      Then the server passes that request on with:
        | MCPTT ID        | the partner's dispatcher |
        | MCPTT group ID  | the group                |
        | Alert indicator | absent                   |

    @id:server-home-delivers-no-call @needs:partner-host @req:23.379/10.6.2.2.2/server-to-server
    Scenario: The home server delivers the host's request to a member outside the call
      Given a group of the partner's to which client 2 is affiliated
      When the partner passes client 2 an emergency cancel request with:
        | MCPTT ID        | the partner's dispatcher |
        | Alert indicator | present                  |
      Then the server passes that request on with:
        | MCPTT ID        | the partner's dispatcher |
        | MCPTT group ID  | the group                |
        | Alert indicator | present                  |
