@server @needs:iwf
Feature: TS 23.283 10.6.3.4 - a server cancels an interworking group's imminent peril in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Place is where one more member is: client 2, unless Member names another. One that is
  ringing has affiliated during the call, and answers its invitation after the cancel. The route of a
  request to a member, its priority and its order are judged here as everywhere.

  Before is what else has happened. In "a cycle" the other of clients 1 and 3 has raised this state,
  and client 1 has cancelled it. "The other state" has been cancelled too, or replaced by the
  emergency. "A refusal" is of a cancel by client 3. "Another call" follows the one that raised the state.

  Carried is how the members take part in the call: on demand, unless the table says otherwise.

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
        | row | before       | raiser                  | raised with      | place         | call  | talking  | route     | sent                |
        | 1   | nothing      | client 3, then client 1 | re-INVITE        | in the call   | up    | nobody   | re-INVITE | twice               |
        | 2   | a refusal    | client 1                | the first INVITE | declined      | up    | client 3 | re-INVITE | twice               |
        | 3   | a refusal    | client 1                | re-INVITE        | ringing       | up    | nobody   | re-INVITE | crossing client 3's |
        | 4   | a cycle      | client 3, then client 1 | the first INVITE | left          | up    | nobody   | re-INVITE | once                |
        | 5   | another call | client 3                | re-INVITE        | rejoined      | up    | nobody   | re-INVITE | crossing client 3's |
        | 6   | another call | client 1                | re-INVITE        | came late     | up    | client 3 | re-INVITE | crossing client 3's |
        | 7   | a refusal    | client 3                | the first INVITE | de-affiliated | up    | nobody   | re-INVITE | once                |
        | 8   | nothing      | client 1                | the first INVITE | slow          | up    | client 3 | re-INVITE | once                |
        | 9   | another call | client 3, then client 1 | the first INVITE | re-affiliated | ended | nobody   | MESSAGE   | twice               |
        | 10  | a cycle      | client 3                | re-INVITE        | refusing      | ended | nobody   | MESSAGE   | once                |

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
        | row | before       | raiser                  | raised with      | place         | call  | talking  | route     | sent                |
        | 11  | another call | client 3, then client 1 | the first INVITE | declined      | up    | nobody   | re-INVITE | crossing client 3's |
        | 12  | another call | client 1                | the first INVITE | ringing       | up    | client 3 | re-INVITE | twice               |
        | 13  | a cycle      | client 1                | the first INVITE | left          | up    | client 3 | re-INVITE | twice               |
        | 14  | nothing      | client 3                | the first INVITE | rejoined      | up    | nobody   | re-INVITE | crossing client 3's |
        | 15  | nothing      | client 1                | re-INVITE        | came late     | up    | client 3 | re-INVITE | once                |
        | 16  | a refusal    | client 3, then client 1 | re-INVITE        | refusing      | up    | nobody   | re-INVITE | crossing client 3's |
        | 17  | another call | client 3                | re-INVITE        | in the call   | ended | nobody   | MESSAGE   | once                |
        | 18  | a cycle      | client 3                | re-INVITE        | de-affiliated | ended | nobody   | MESSAGE   | crossing client 3's |
        | 19  | nothing      | client 3, then client 1 | re-INVITE        | re-affiliated | ended | nobody   | MESSAGE   | once                |
        | 20  | a refusal    | client 1                | the first INVITE | slow          | ended | nobody   | MESSAGE   | crossing client 3's |

  Rule: A cancel by a user without the right changes nothing

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-3
    Scenario Outline: An interworking group's imminent peril outlasts a cancel without the right, in setting <row>
      Given an interworking group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Member      | the IWF       |
        | Place       | <place>       |
        | Call        | <call>        |
      When client 3 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | before       | raiser                  | raised with      | place         | call  | route     | sent  |
        | 21  | another call | client 1, then client 3 | the first INVITE | refusing      | up    | re-INVITE | twice |
        | 22  | nothing      | client 1                | re-INVITE        | re-affiliated | ended | MESSAGE   | once  |

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-3
    Scenario Outline: An interworking group's imminent peril outlasts a cancel without the right, user by user, in setting <row>
      Given an interworking group to which client 1, client 3 and LMR user 1 are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Member      | LMR user 2    |
        | Place       | came late     |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When client 3 sends an imminent peril cancel request by <route>
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | before    | raiser                  | raised with      | call  | talking  | route     |
        | 23  | a cycle   | client 3                | the first INVITE | up    | client 1 | re-INVITE |
        | 24  | a refusal | client 1, then client 3 | re-INVITE        | ended | nobody   | MESSAGE   |

  Rule: A cancel of the state that the group is not in changes nothing
    No source says how such a request is answered, so its response is not judged.

    @id:server-interworking-setting-25 @req:23.283/10.6.3.4/note-1
    Scenario: An interworking group's imminent peril outlasts a cancel of the other state, in setting 25
      Given an interworking group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the imminent peril state in this setting:
        | Before      | a cycle          |
        | Raised by   | client 1         |
        | Raised with | the first INVITE |
        | Member      | the IWF          |
        | Place       | slow             |
        | Talking     | client 3         |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Sent | crossing client 3's |
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

    @id:server-interworking-setting-26 @req:23.283/10.6.3.4/note-1
    Scenario: An interworking group's imminent peril outlasts a cancel of the other state, user by user, in setting 26
      Given an interworking group to which client 1, client 3 and LMR user 1 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 1    |
        | Raised with | re-INVITE   |
        | Member      | LMR user 2  |
        | Place       | in the call |
        | Talking     | client 3    |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Sent | crossing client 3's |
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

  Rule: In a session or on a multicast bearer too, a cancel by a user with the right ends the state, and each member is told

    @id:server-interworking-setting-27 @req:23.283/10.6.3.4/step-4 @req:23.283/10.6.3.4/step-6 @req:23.283/10.6.3.4/step-8 @needs:pre-established
    Scenario: An interworking group's imminent peril ends in pre-established sessions, in setting 27
      Given an interworking group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | another call                |
        | Raised by   | client 3, then client 1     |
        | Raised with | re-INVITE                   |
        | Member      | the IWF                     |
        | Place       | de-affiliated               |
        | Carried     | in pre-established sessions |
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | Sent | twice |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

    @id:server-interworking-setting-28 @req:23.283/10.6.3.4/step-4 @req:23.283/10.6.3.4/step-6 @req:23.283/10.6.3.4/step-8 @needs:pre-established
    Scenario: An interworking group's imminent peril ends in pre-established sessions, user by user, in setting 28
      Given an interworking group to which client 1, client 3 and LMR user 1 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 3, then client 1     |
        | Raised with | re-INVITE                   |
        | Member      | LMR user 2                  |
        | Place       | rejoined                    |
        | Carried     | in pre-established sessions |
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

    @id:server-interworking-setting-29 @req:23.283/10.6.3.4/step-4 @req:23.283/10.6.3.4/step-6 @req:23.283/10.6.3.4/step-8 @needs:mbms
    Scenario: An interworking group's imminent peril ends on a multicast bearer, in setting 29
      Given an interworking group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 3              |
        | Raised with | re-INVITE             |
        | Member      | the IWF               |
        | Place       | slow                  |
        | Carried     | on a multicast bearer |
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

    @id:server-interworking-setting-30 @req:23.283/10.6.3.4/step-4 @req:23.283/10.6.3.4/step-6 @req:23.283/10.6.3.4/step-8 @needs:mbms
    Scenario: An interworking group's imminent peril ends on a multicast bearer, user by user, in setting 30
      Given an interworking group to which client 1, client 3 and LMR user 1 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | a refusal             |
        | Raised by   | client 1              |
        | Raised with | re-INVITE             |
        | Member      | LMR user 2            |
        | Place       | ringing               |
        | Talking     | client 3              |
        | Carried     | on a multicast bearer |
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | Sent | twice |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state
