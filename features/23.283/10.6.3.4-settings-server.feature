@server @needs:iwf
Feature: TS 23.283 10.6.3.4 - a server cancels an interworking group's imminent peril in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Place is where one more member is: client 2, unless Member names another. One that is
  ringing has affiliated during the call, and answers its invitation after the cancel. The route of a
  request to a member, its priority and its order are judged here as everywhere.

  Before is what else has happened. In "a cycle" the other of clients 1 and 3 has raised this state,
  and client 1 has cancelled it. "The other state" has been cancelled too, or replaced by the
  emergency. "A refusal" is of a cancel by client 3. "Another call" follows the one that raised the state.

  Rule: A cancel by a user with the right ends the state, and each member is told

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-4 @req:23.283/10.6.3.4/step-6 @req:23.283/10.6.3.4/step-8
    Scenario Outline: An interworking group's imminent peril ends, in setting <row>
      Given an interworking group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Member      | the IWF       |
        | Place       | <place>       |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When client 1 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

      Examples:
        | row | before       | raiser   | raised with      | place         | call  | talking  | route     | sent                |
        | 1   | another call | client 1 | the first INVITE | declined      | up    | nobody   | re-INVITE | twice               |
        | 2   | another call | client 3 | re-INVITE        | ringing       | up    | nobody   | re-INVITE | crossing client 3's |
        | 3   | a refusal    | client 1 | re-INVITE        | left          | up    | nobody   | re-INVITE | twice               |
        | 4   | a cycle      | client 1 | re-INVITE        | rejoined      | up    | client 3 | re-INVITE | crossing client 3's |
        | 5   | a refusal    | client 3 | re-INVITE        | re-affiliated | up    | nobody   | re-INVITE | crossing client 3's |
        | 6   | nothing      | client 3 | the first INVITE | slow          | up    | nobody   | re-INVITE | once                |
        | 7   | a cycle      | client 1 | the first INVITE | in the call   | ended | nobody   | MESSAGE   | twice               |
        | 8   | another call | client 1 | the first INVITE | came late     | ended | nobody   | MESSAGE   | once                |
        | 9   | a refusal    | client 3 | re-INVITE        | de-affiliated | ended | nobody   | MESSAGE   | once                |
        | 10  | nothing      | client 1 | re-INVITE        | refusing      | ended | nobody   | MESSAGE   | twice               |

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-4 @req:23.283/10.6.3.4/step-6 @req:23.283/10.6.3.4/step-8
    Scenario Outline: An interworking group's imminent peril ends, user by user, in setting <row>
      Given an interworking group to which client 1, client 3 and LMR user 1 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Member      | LMR user 2    |
        | Place       | <place>       |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When client 1 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

      Examples:
        | row | before       | raiser   | raised with      | place         | call  | talking  | route     | sent                |
        | 11  | another call | client 3 | the first INVITE | in the call   | up    | nobody   | re-INVITE | twice               |
        | 12  | nothing      | client 1 | re-INVITE        | declined      | up    | client 3 | re-INVITE | crossing client 3's |
        | 13  | a cycle      | client 3 | re-INVITE        | ringing       | up    | nobody   | re-INVITE | once                |
        | 14  | nothing      | client 1 | the first INVITE | left          | up    | nobody   | re-INVITE | once                |
        | 15  | a refusal    | client 3 | the first INVITE | rejoined      | up    | nobody   | re-INVITE | crossing client 3's |
        | 16  | a refusal    | client 1 | the first INVITE | came late     | up    | client 3 | re-INVITE | twice               |
        | 17  | a cycle      | client 1 | re-INVITE        | slow          | up    | client 3 | re-INVITE | crossing client 3's |
        | 18  | nothing      | client 1 | re-INVITE        | de-affiliated | ended | nobody   | MESSAGE   | once                |
        | 19  | another call | client 3 | re-INVITE        | re-affiliated | ended | nobody   | MESSAGE   | twice               |
        | 20  | a cycle      | client 3 | the first INVITE | refusing      | ended | nobody   | MESSAGE   | crossing client 3's |

  Rule: A cancel by a user without the right changes nothing

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-3
    Scenario Outline: An interworking group's imminent peril outlasts a cancel without the right, in setting <row>
      Given an interworking group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 3  |
        | Raised with | re-INVITE |
        | Member      | the IWF   |
        | Place       | <place>   |
        | Call        | <call>    |
        | Talking     | <talking> |
      When client 3 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | place         | call  | talking  | route     | sent  |
        | 21  | came late     | up    | client 1 | re-INVITE | once  |
        | 22  | de-affiliated | ended | nobody   | MESSAGE   | twice |

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-3
    Scenario Outline: An interworking group's imminent peril outlasts a cancel without the right, user by user, in setting <row>
      Given an interworking group to which client 1, client 3 and LMR user 1 are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Member      | LMR user 2    |
        | Place       | <place>       |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When client 3 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | before  | raiser   | raised with      | place         | call  | talking  | route     | sent  |
        | 23  | a cycle | client 3 | the first INVITE | re-affiliated | up    | client 1 | re-INVITE | twice |
        | 24  | nothing | client 1 | re-INVITE        | slow          | ended | nobody   | MESSAGE   | once  |

  Rule: A cancel of the state that the group is not in changes nothing
    No source says how such a request is answered, so its response is not judged.

    @id:server-interworking-setting-25 @req:23.283/10.6.3.4/note-1
    Scenario: An interworking group's imminent peril outlasts a cancel of the other state, in setting 25
      Given an interworking group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the imminent peril state in this setting:
        | Before      | a refusal        |
        | Raised by   | client 3         |
        | Raised with | the first INVITE |
        | Member      | the IWF          |
        | Place       | declined         |
      When client 1 sends an emergency cancel request by re-INVITE
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

    @id:server-interworking-setting-26 @req:23.283/10.6.3.4/note-1
    Scenario: An interworking group's imminent peril outlasts a cancel of the other state, user by user, in setting 26
      Given an interworking group to which client 1, client 3 and LMR user 1 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the imminent peril state in this setting:
        | Before      | a refusal  |
        | Raised by   | client 1   |
        | Raised with | re-INVITE  |
        | Member      | LMR user 2 |
        | Place       | slow       |
        | Call        | ended      |
      When client 1 sends an emergency cancel request by MESSAGE with:
        | Sent | crossing client 3's |
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state
