@iwf
Feature: TS 23.283 10.6.3.4 - an IWF's part in cancelling an interworking group's imminent peril
  The suite is the server and sees only the MCPTT side of the IWF. What the IWF does about priority
  on the LMR side is outside the specification. The server sends the cancel for all affiliated
  identities at once. An IWF may take one leg for all its users; those with no leg get a MESSAGE.

  Rule: NOTE 4. The IWF converts identities

    @id:iwf-identities @req:23.283/10.6.3.4/note-4
    Scenario: No LMR identity shows on the MCPTT side
      Given the IWF has affiliated to an interworking group
      And the group has come to the imminent peril state in this setting:
        | Learned by | re-INVITE |
      When the server sends the IWF an imminent peril cancel request by re-INVITE
      Then every message of the system has only identities that the mapping declares

  Rule: Step 7. The IWF answers every request

    @id:iwf-answers-group-affiliation @needs:group-affiliation @req:23.283/10.6.3.4/step-7
    Scenario: One response when the IWF affiliated for all its users
      Given the IWF has affiliated once for all its LMR users
      And the group has come to the imminent peril state in this setting:
        | Learned by | re-INVITE |
      When the server sends the IWF an imminent peril cancel request by re-INVITE
      Then the IWF sends one imminent peril cancel response to each request

    @id:iwf-answers-single-affiliations @needs:single-affiliation @req:23.283/10.6.3.4/step-7
    Scenario: One response for each LMR user, although the requests arrive together
      Given the IWF has affiliated once for each LMR user
      And the group has come to the imminent peril state in this setting:
        | Learned by | re-INVITE |
      When the server sends the IWF an imminent peril cancel request by re-INVITE
      Then the IWF sends one imminent peril cancel response to each request

    @id:iwf-answers-<form> @req:23.283/10.6.3.4/step-7
    Scenario Outline: The IWF answers a <body> request whose XML is <xml>, with the group <group>
      Given the IWF has affiliated to an interworking group
      And the group has come to the imminent peril state in this setting:
        | Call | <call> |
      When the server sends the IWF an imminent peril cancel request by <route> with:
        | Body           | <body>  |
        | XML            | <xml>   |
        | MCPTT group ID | <group> |
      Then the IWF sends one imminent peril cancel response to each request

      Examples:
        | form      | call                | route     | body        | xml                        | group               |
        | in-dialog | kept up             | re-INVITE | multipart   | plain                      | in the dialog alone |
        | respelt   | ended by the server | MESSAGE   | single-part | prefixed, with 0 for false | in the body         |
        | multipart | ended by the server | MESSAGE   | multipart   | plain                      | in the body         |

  Rule: NOTE 5. The IWF answers even if it has no imminent peril calls

    @id:iwf-answers-without-peril-in-call @req:23.283/10.6.3.4/note-5 @req:23.283/10.6.3.4/step-7
    Scenario: The IWF answers in a call that it knows only as an ordinary one
      Given the IWF has affiliated to an interworking group
      And the group has come to the imminent peril state in this setting:
        | Learned by | nothing |
      When the server sends the IWF an imminent peril cancel request by re-INVITE
      Then the IWF sends one imminent peril cancel response to each request

    @id:iwf-answers-without-peril-no-call @req:23.283/10.6.3.4/note-5 @req:23.283/10.6.3.4/step-7
    Scenario: The IWF answers when it has no call at all
      Given the IWF has affiliated to an interworking group
      When the server sends the IWF an imminent peril cancel request by MESSAGE
      Then the IWF sends one imminent peril cancel response to each request
