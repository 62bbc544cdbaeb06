@client
Feature: TS 23.379 10.6.2.2.6a - a client sends and takes the imminent peril cancel response
  Stage 3 has no element for the response's two IDs. Stage 2 has no Result here, and yet a server can refuse.

  Rule: Client to server, with MCPTT ID and MCPTT group ID (both mandatory)

    @id:client-peril-response-<call> @req:23.379/10.6.2.2.6a/client-to-server
    @req:23.379/10.6.2.2.6a/mcptt-id @req:23.379/10.6.2.2.6a/group-id
    Scenario Outline: The client answers an imminent peril cancel, with the call <call>
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      And the server has <call> the call
      When the server sends the client an imminent peril cancel request by <route>
      Then the client sends one imminent peril cancel response to each request with:
        | MCPTT ID       | client 2  |
        | MCPTT group ID | the group |

      Examples:
        | call    | route     |
        | kept up | re-INVITE |
        | ended   | MESSAGE   |

  Rule: Server to client

    @id:client-peril-result-<answer> @req:23.379/10.6.2.2.6a/server-to-client
    Scenario Outline: The client follows a server that will <answer> its imminent peril cancel
      Given the user has made an imminent peril call
      And the server will <answer> the next request
      When the user cancels the imminent peril state
      Then the client acknowledges the response
      When the user makes a new ordinary call
      Then that call <then> imminent peril priority

      Examples:
        | answer | then  |
        | accept | lacks |
        | refuse | has   |
