@server @needs:iwf
Feature: TS 23.283 10.6.1.5 - a server sends the imminent peril cancel request to an IWF
  The request goes from the server to the IWF, and must carry the MCPTT ID of whoever cancels and
  the MCPTT group ID. The stage-3 text for this hop was not at hand, so the choice of re-INVITE or
  MESSAGE can only warn.

  Background:
    Given an interworking group to which client 1, client 2 and the IWF are affiliated
    And client 1 is authorised to cancel the imminent peril state

  Rule: Server to IWF, with MCPTT ID and MCPTT group ID (both mandatory)

    @id:server-iwf-request-in-call @req:23.283/10.6.1.5/server-to-iwf
    @req:23.283/10.6.1.5/mcptt-id @req:23.283/10.6.1.5/group-id
    Scenario: An IWF in the call gets the request
      Given client 2 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the IWF receives one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
        | Carried by     | re-INVITE |
      And the group is no longer in the imminent peril state

    @id:server-iwf-request-outside-call @req:23.283/10.6.1.5/server-to-iwf
    @req:23.283/10.6.1.5/mcptt-id @req:23.283/10.6.1.5/group-id
    Scenario: An IWF outside the call gets the request
      Given the IWF stays out of calls
      And client 2 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the IWF receives one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
        | Carried by     | MESSAGE   |
      And the group is no longer in the imminent peril state
