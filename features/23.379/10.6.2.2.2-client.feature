@client
Feature: TS 23.379 10.6.2.2.2 - a client sends and takes the emergency cancel request
  The suite is the client's server. The client under test is client 1; client 2 is another member.
  Whether a client still counts the group as in emergency shows in what it does next: only outside
  an emergency may it send the imminent peril indicator (TS 24.379 6.2.8.1.9).

  Rule: Client to server, with MCPTT ID and MCPTT group ID (both mandatory)

    @id:client-emergency-request-in-call @req:23.379/10.6.2.2.2/client-to-server
    @req:23.379/10.6.2.2.2/mcptt-id @req:23.379/10.6.2.2.2/group-id
    Scenario: In a call the emergency cancel is a re-INVITE
      Given the user has chosen a second group
      And the user has made an emergency call
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | MCPTT ID       | client 1         |
        | MCPTT group ID | the second group |
        | Carried by     | re-INVITE        |
        | Priority       | normal           |

    @id:client-emergency-request-no-call @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.2.2/client-to-server @req:23.379/10.6.2.2.2/mcptt-id @req:23.379/10.6.2.2.2/group-id
    Scenario: With no call the emergency cancel is a MESSAGE
      Given the user has chosen a second group
      And the user has made an emergency call
      And the server has ended the call
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | MCPTT ID       | client 1         |
        | MCPTT group ID | the second group |
        | Carried by     | MESSAGE          |
        | Priority       | normal           |

  Rule: Alert indicator (optional) is there only when the user cancels an alert too

    @id:client-emergency-request-alert-<indicator> @req:23.379/10.6.2.2.2/alert-indicator
    Scenario Outline: The Alert indicator is <indicator> when the user cancels <what>
      Given the user has made an emergency call with an alert
      When the user cancels <what>
      Then the client sends one emergency cancel request with:
        | Alert indicator | <indicator> |

      Examples:
        | what                                    | indicator |
        | the emergency state                     | absent    |
        | the emergency state and their own alert | present   |

    @id:client-emergency-request-alert-after-refusal @req:23.379/10.6.2.2.2/alert-indicator
    Scenario: The Alert indicator of a refused cancel is not carried into the next one
      Given the user has made an emergency call with an alert
      And the server will refuse the next request
      When the user cancels the emergency state and their own alert
      And the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | Alert indicator | absent |

  Rule: Server to client
    In a call the request is a re-INVITE; with no call it is a MESSAGE, whose body may be multipart.

    @id:client-emergency-takes-request-<call>-<body> @req:23.379/10.6.2.2.2/server-to-client
    Scenario Outline: The client leaves the emergency on a <body> request, with the call <call>
      Given the client has been told by the first INVITE that the group is in the emergency state
      And the server has <call> the call
      When the server sends the client an emergency cancel request by <route> with:
        | Body | <body> |
      Then the client sends one emergency cancel response to each request
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | call    | route     | body        |
        | kept up | re-INVITE | multipart   |
        | ended   | MESSAGE   | single-part |
        | ended   | MESSAGE   | multipart   |

    @id:client-emergency-takes-request-<form> @req:23.379/10.6.2.2.2/server-to-client
    Scenario Outline: The client leaves the emergency on a request whose XML is <xml>, with the group <group>
      Given the client has been told by the first INVITE that the group is in the emergency state
      And the server has <call> the call
      When the server sends the client an emergency cancel request by <route> with:
        | XML            | <xml>   |
        | MCPTT group ID | <group> |
      Then the user is told of the emergency cancel
      When the user asks for an imminent peril call
      Then the client sends the imminent peril indicator

      Examples:
        | form      | call    | route     | xml                        | group               |
        | in-dialog | kept up | re-INVITE | plain                      | in the dialog alone |
        | respelt   | ended   | MESSAGE   | prefixed, with 0 for false | in the body         |

  Rule: MCPTT group ID names the one group whose state ends

    @id:client-emergency-two-groups-<name> @req:23.379/10.6.2.2.2/group-id
    Scenario Outline: Of two groups in emergency, the client keeps the one that <name> does not cancel
      Given the client has been told by the first INVITE that a second group is in the emergency state
      And the client has been told by the first INVITE that the group is in the emergency state
      When <cancel>
      Given the server has ended the call
      And the user has chosen a second group
      When the user asks for an imminent peril call
      Then the client withholds the imminent peril indicator

      Examples:
        | name     | cancel                                                               |
        | a member | the server sends the client an emergency cancel request by re-INVITE |
        | its user | the user cancels the emergency state                                 |

    @id:client-emergency-two-groups-in-turn @req:23.379/10.6.2.2.2/group-id
    Scenario: The user cancels the emergency of two groups in turn
      Given the client has been told by the first INVITE that a second group is in the emergency state
      And the client has been told by the first INVITE that the group is in the emergency state
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | MCPTT group ID | the group |
      Given the server has ended the call
      And the user has chosen a second group
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | MCPTT group ID | the second group |

    @id:client-emergency-two-calls @req:23.379/10.6.2.2.2/group-id
    Scenario: With calls on two groups, the emergency cancel goes into the call of its own group
      This does not apply to a client that takes one call at a time.

      Given the client has been told by the first INVITE that the group is in the emergency state
      And the server has brought the client into a call on a second group too
      When the user cancels the emergency state
      Then the client sends one emergency cancel request with:
        | MCPTT group ID | the group |
