@client
Feature: TS 23.379 10.6.2.2.2a - a client sends and takes the emergency cancel response
  Stage 3 has no element for the response's two IDs: a response has them by belonging to its
  request, and must not name anyone else.

  Background:
    Given the client has been told by the first INVITE that the group is in the emergency state

  Rule: Client to server, with MCPTT ID and MCPTT group ID (both mandatory)

    @id:client-emergency-response-<call> @req:23.379/10.6.2.2.2a/client-to-server
    @req:23.379/10.6.2.2.2a/mcptt-id @req:23.379/10.6.2.2.2a/group-id
    Scenario Outline: The client answers an emergency cancel, with the call <call>
      Given the server has <call> the call
      When the server sends the client an emergency cancel request by <route>
      Then the client sends one emergency cancel response to each request with:
        | MCPTT ID       | client 2  |
        | MCPTT group ID | the group |

      Examples:
        | call    | route     |
        | kept up | re-INVITE |
        | ended   | MESSAGE   |

  Rule: Server to client, with Result (mandatory)
    After success the client counts the group as normal, and after failure as still in emergency.

    @id:client-emergency-result-<answer>
    @req:23.379/10.6.2.2.2a/server-to-client @req:23.379/10.6.2.2.2a/result
    Scenario Outline: The client follows a server that will <answer> its emergency cancel
      Given the server will <answer> the next request
      When the user cancels the emergency state
      Then the client acknowledges the response
      When the user asks for an imminent peril call
      Then the client <then> the imminent peril indicator

      Examples:
        | answer            | then      |
        | accept            | sends     |
        | be slow to accept | sends     |
        | refuse            | withholds |

    @id:client-emergency-result-no-call-<answer> @needs:emergency-cancel-no-call
    @req:23.379/10.6.2.2.2a/result
    Scenario Outline: With no call, the client follows a server that will <answer> its emergency cancel
      Given the server has ended the call
      And the server will <answer> the next request
      When the user cancels the emergency state
      Then the client sends one emergency cancel request
      When the user asks for an imminent peril call
      Then the client <then> the imminent peril indicator

      Examples:
        | answer | then      |
        | accept | sends     |
        | refuse | withholds |
