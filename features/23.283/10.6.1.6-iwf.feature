@iwf
Feature: TS 23.283 10.6.1.6 - an IWF sends the imminent peril cancel response
  Stage 2 makes MCPTT ID and MCPTT group ID mandatory. SIP has no element for them: a response has
  them by belonging to its request, and must not name anyone else.

  Rule: IWF to server, with MCPTT ID and MCPTT group ID (both mandatory)

    @id:iwf-response @req:23.283/10.6.1.6/iwf-to-server
    @req:23.283/10.6.1.6/mcptt-id @req:23.283/10.6.1.6/group-id
    Scenario: The IWF's response belongs to the canceller and the group
      Given the IWF has affiliated to an interworking group
      And the group has come to the imminent peril state in this setting:
        | Learned by | re-INVITE |
      When the server sends the IWF an imminent peril cancel request by re-INVITE
      Then the IWF sends one imminent peril cancel response to each request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
