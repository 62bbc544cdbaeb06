@iwf
Feature: TS 23.283 10.6.1.5 - an IWF takes the imminent peril cancel request
  The suite is the server. The stage-3 text for this hop was not at hand, so silence fails, and an
  answer other than 200 only warns.

  Rule: Server to IWF, in a call and with no call

    @id:iwf-request-in-call @req:23.283/10.6.1.5/server-to-iwf
    Scenario: The IWF takes the request as a re-INVITE
      Given the IWF has affiliated to an interworking group
      And the IWF is in an ordinary call on the group
      And client 1 has upgraded that call to imminent peril
      When the server sends the IWF client 1's cancel request by re-INVITE
      Then the IWF sends one imminent peril cancel response to each request

    @id:iwf-request-no-call @req:23.283/10.6.1.5/server-to-iwf
    Scenario: The IWF takes the request as a MESSAGE
      Given the IWF has affiliated to an interworking group
      And the IWF is in an ordinary call on the group
      And client 1 has upgraded that call to imminent peril
      And the server has ended the call
      When the server sends the IWF client 1's cancel request by MESSAGE
      Then the IWF sends one imminent peril cancel response to each request
