@iwf
Feature: TS 23.283 10.6.1.5 - an IWF takes the imminent peril cancel request
  The suite is the server. The stage-3 text for this hop was not at hand, so silence fails, and an
  answer other than 200 only warns.

  Rule: Server to IWF, in a call and with no call

    @id:iwf-request-in-call @req:23.283/10.6.1.5/server-to-iwf
    Scenario: The IWF takes the request as a re-INVITE
      Given the IWF has affiliated to an interworking group
      And the group has come to the imminent peril state in this setting:
        | Learned by | re-INVITE |
      When the server sends the IWF an imminent peril cancel request by re-INVITE
      Then the IWF sends one imminent peril cancel response to each request

    @id:iwf-request-no-call @req:23.283/10.6.1.5/server-to-iwf
    Scenario: The IWF takes the request as a MESSAGE
      Given the IWF has affiliated to an interworking group
      And the group has come to the imminent peril state in this setting:
        | Learned by | re-INVITE           |
        | Call       | ended by the server |
      When the server sends the IWF an imminent peril cancel request by MESSAGE
      Then the IWF sends one imminent peril cancel response to each request
