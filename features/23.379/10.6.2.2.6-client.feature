@client
Feature: TS 23.379 10.6.2.2.6 - a client sends and takes the imminent peril cancel request
  Whether a client still counts the group as in imminent peril shows in the priority of its next
  ordinary call (the NOTE of TS 24.379 6.2.8.1.9).

  Rule: Client to server, with MCPTT ID and MCPTT group ID (both mandatory)

    @id:client-peril-request-in-call @req:23.379/10.6.2.2.6/client-to-server
    @req:23.379/10.6.2.2.6/mcptt-id @req:23.379/10.6.2.2.6/group-id
    Scenario: In a call the imminent peril cancel is a re-INVITE
      Given the user has chosen a second group
      And the user has made an imminent peril call
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT ID       | client 1         |
        | MCPTT group ID | the second group |
        | Carried by     | re-INVITE        |
        | Priority       | normal           |

    @id:client-peril-request-no-call @needs:imminent-peril-cancel-no-call
    @req:23.379/10.6.2.2.6/client-to-server @req:23.379/10.6.2.2.6/mcptt-id @req:23.379/10.6.2.2.6/group-id
    Scenario: With no call the imminent peril cancel is a MESSAGE
      Given the user has chosen a second group
      And the user has made an imminent peril call
      And the server has ended the call
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT ID       | client 1         |
        | MCPTT group ID | the second group |
        | Carried by     | MESSAGE          |
        | Priority       | normal           |

  Rule: Server to client
    A server may put emergency-ind false beside the imminent peril indicator, though a client may not.

    @id:client-peril-takes-request-<call>-<emergency> @req:23.379/10.6.2.2.6/server-to-client
    Scenario Outline: The client leaves the imminent peril, with the call <call> and emergency-ind <emergency>
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      And the server has <call> the call
      When the server sends the client an imminent peril cancel request by <route> with:
        | emergency-ind | <emergency> |
      Then the client sends one imminent peril cancel response to each request
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

      Examples:
        | call    | route     | emergency |
        | kept up | re-INVITE | absent    |
        | kept up | re-INVITE | false     |
        | ended   | MESSAGE   | absent    |

    @id:client-peril-takes-request-<form> @req:23.379/10.6.2.2.6/server-to-client
    Scenario Outline: The client leaves the imminent peril on a request whose XML is <xml>, with the group <group>
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      And the server has <call> the call
      When the server sends the client an imminent peril cancel request by <route> with:
        | XML            | <xml>   |
        | MCPTT group ID | <group> |
      Then the user is told of the imminent peril cancel
      When the user makes a new ordinary call
      Then that call lacks imminent peril priority

      Examples:
        | form      | call    | route     | xml                        | group               |
        | in-dialog | kept up | re-INVITE | plain                      | in the dialog alone |
        | respelt   | ended   | MESSAGE   | prefixed, with 0 for false | in the body         |

  Rule: MCPTT group ID names the one group whose state ends

    @id:client-peril-two-groups-<name> @req:23.379/10.6.2.2.6/group-id
    Scenario Outline: Of two groups in imminent peril, the client keeps the one that <name> does not cancel
      Given the client has been told by the first INVITE that a second group is in the imminent peril state
      And the client has been told by the first INVITE that the group is in the imminent peril state
      When <cancel>
      Given the server has ended the call
      And the user has chosen a second group
      When the user makes a new ordinary call
      Then that call has imminent peril priority

      Examples:
        | name     | cancel                                                                    |
        | a member | the server sends the client an imminent peril cancel request by re-INVITE |
        | its user | the user cancels the imminent peril state                                 |

    @id:client-peril-two-groups-in-turn @req:23.379/10.6.2.2.6/group-id
    Scenario: The user cancels the imminent peril of two groups in turn
      Given the client has been told by the first INVITE that a second group is in the imminent peril state
      And the client has been told by the first INVITE that the group is in the imminent peril state
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT group ID | the group |
      Given the server has ended the call
      And the user has chosen a second group
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT group ID | the second group |

    @id:client-peril-two-calls @req:23.379/10.6.2.2.6/group-id
    Scenario: With calls on two groups, the imminent peril cancel goes into the call of its own group
      This does not apply to a client that takes one call at a time.

      Given the client has been told by the first INVITE that the group is in the imminent peril state
      And the server has brought the client into a call on a second group too
      When the user cancels the imminent peril state
      Then the client sends one imminent peril cancel request with:
        | MCPTT group ID | the group |
