@server @needs:iwf
Feature: TS 23.283 10.6.1.6 - a server takes an IWF's imminent peril cancel response
  The response goes from the IWF to the server. Its elements are the IWF's to get right.

  Rule: IWF to server

    @id:server-iwf-response @req:23.283/10.6.1.6/iwf-to-server
    Scenario: The server acknowledges the IWF's answer and stops repeating its request
      Given an interworking group to which client 1, LMR user 1 and LMR user 2 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And LMR user 2 stays out of calls
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then LMR user 1 and LMR user 2 each receive one imminent peril cancel request
      And once LMR user 1 and LMR user 2 have answered, the server stops repeating its request, and sends any ACK
      And the group is no longer in the imminent peril state
