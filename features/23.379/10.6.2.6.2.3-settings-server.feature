@server
Feature: TS 23.379 10.6.2.6.2.3 - a server cancels an imminent peril in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Place is where one more member is: client 2, unless Member names another. One that is
  ringing has affiliated during the call, and answers its invitation after the cancel. The route of a
  request to a member, its priority and its order are judged here as everywhere.

  Before is what else has happened. In "a cycle" the other of clients 1 and 3 has raised this state,
  and client 1 has cancelled it. "The other state" has been cancelled too, or replaced by the
  emergency. "A refusal" is of a cancel by client 3. "Another call" follows the one that raised the state.

  Carried is how the members take part in the call: on demand, unless the table says otherwise.

  Rule: A cancel by a user with the right ends the state, and each member is told

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/step-3 @req:23.379/10.6.2.6.2.3/step-5
    Scenario Outline: The imminent peril ends, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Place       | <place>       |
        | Talking     | <talking>     |
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | Sent | <sent> |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

      Examples:
        | row | type        | before          | raiser                  | raised with      | place         | talking  | sent                |
        | 1   | prearranged | the other state | client 3                | re-INVITE        | declined      | nobody   | twice               |
        | 2   | prearranged | nothing         | client 1                | re-INVITE        | ringing       | client 3 | twice               |
        | 3   | prearranged | a refusal       | client 1                | the first INVITE | left          | client 3 | once                |
        | 4   | prearranged | the other state | client 1                | the first INVITE | rejoined      | client 3 | crossing client 3's |
        | 5   | prearranged | a refusal       | client 1                | re-INVITE        | came late     | client 3 | twice               |
        | 6   | prearranged | a refusal       | client 1                | the first INVITE | refusing      | client 3 | once                |
        | 7   | chat        | a cycle         | client 1                | re-INVITE        | in the call   | client 3 | once                |
        | 8   | chat        | another call    | client 1                | re-INVITE        | declined      | client 3 | once                |
        | 9   | chat        | a cycle         | client 3                | re-INVITE        | left          | nobody   | crossing client 3's |
        | 10  | chat        | the other state | client 3, then client 1 | the first INVITE | rejoined      | nobody   | twice               |
        | 11  | chat        | another call    | client 1                | the first INVITE | de-affiliated | client 3 | crossing client 3's |
        | 12  | chat        | a refusal       | client 1                | the first INVITE | re-affiliated | client 3 | once                |
        | 13  | chat        | nothing         | client 3, then client 1 | the first INVITE | slow          | nobody   | twice               |

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/step-3 @req:23.379/10.6.2.6.2.3/step-5
    Scenario Outline: The imminent peril ends with no call, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Place       | <place>       |
        | Call        | ended         |
      When client 1 sends an imminent peril cancel request by MESSAGE with:
        | Sent | <sent> |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

      Examples:
        | row | type        | before          | raiser                  | raised with      | place         | sent                |
        | 14  | prearranged | a refusal       | client 3, then client 1 | the first INVITE | in the call   | crossing client 3's |
        | 15  | prearranged | the other state | client 1                | the first INVITE | de-affiliated | once                |
        | 16  | prearranged | another call    | client 1                | re-INVITE        | re-affiliated | crossing client 3's |
        | 17  | prearranged | another call    | client 3, then client 1 | re-INVITE        | slow          | crossing client 3's |
        | 18  | chat        | a cycle         | client 3                | the first INVITE | came late     | crossing client 3's |
        | 19  | chat        | nothing         | client 1                | the first INVITE | refusing      | twice               |

  Rule: A cancel by a user without the right changes nothing

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/authorised-user
    Scenario Outline: The imminent peril outlasts a cancel without the right, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Place       | <place>       |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When client 3 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | type        | before       | raiser                  | raised with      | place         | call  | talking  | route     | sent  |
        | 20  | prearranged | a cycle      | client 1                | the first INVITE | left          | up    | nobody   | re-INVITE | twice |
        | 21  | prearranged | another call | client 1, then client 3 | the first INVITE | in the call   | ended | nobody   | MESSAGE   | once  |
        | 22  | chat        | nothing      | client 3                | re-INVITE        | slow          | up    | client 1 | re-INVITE | twice |
        | 23  | chat        | a cycle      | client 3                | the first INVITE | de-affiliated | ended | nobody   | MESSAGE   | twice |

  Rule: A cancel of the state that the group is not in changes nothing
    No source says how such a request is answered, so its response is not judged.

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/note-1
    Scenario Outline: The imminent peril outlasts a cancel of the other state, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And <canceller> is <right> to cancel the emergency state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Place       | <place>       |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When <canceller> sends an emergency cancel request by <route> with:
        | Sent | <sent> |
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | type        | canceller | right          | before          | raiser                  | raised with      | place         | call  | talking  | route     | sent                |
        | 24  | prearranged | client 1  | authorised     | the other state | client 1                | the first INVITE | came late     | up    | client 3 | re-INVITE | twice               |
        | 25  | prearranged | client 1  | authorised     | the other state | client 3                | re-INVITE        | de-affiliated | ended | nobody   | MESSAGE   | crossing client 3's |
        | 26  | prearranged | client 1  | authorised     | the other state | client 3, then client 1 | the first INVITE | slow          | ended | nobody   | MESSAGE   | crossing client 3's |
        | 27  | chat        | client 1  | authorised     | the other state | client 3                | re-INVITE        | in the call   | up    | nobody   | re-INVITE | once                |
        | 28  | chat        | client 1  | authorised     | a refusal       | client 1                | re-INVITE        | declined      | up    | nobody   | re-INVITE | crossing client 3's |
        | 29  | chat        | client 3  | not authorised | nothing         | client 3                | the first INVITE | left          | up    | client 1 | re-INVITE | twice               |
        | 30  | chat        | client 1  | authorised     | a cycle         | client 3, then client 1 | the first INVITE | rejoined      | up    | nobody   | re-INVITE | twice               |

  Rule: In a session or on a multicast bearer too, a cancel by a user with the right ends the state, and each member is told

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/step-3 @req:23.379/10.6.2.6.2.3/step-5 @needs:pre-established
    Scenario Outline: The imminent peril ends in pre-established sessions, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | <before>                    |
        | Raised by   | <raiser>                    |
        | Raised with | re-INVITE                   |
        | Place       | <place>                     |
        | Carried     | in pre-established sessions |
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

      Examples:
        | row | type        | before       | raiser                  | place    |
        | 31  | prearranged | another call | client 3, then client 1 | slow     |
        | 32  | chat        | a cycle      | client 3                | rejoined |

    @id:server-peril-setting-33 @req:23.379/10.6.2.6.2.3/step-3 @req:23.379/10.6.2.6.2.3/step-5 @needs:mbms
    Scenario: The imminent peril ends on a multicast bearer, in setting 33
      Given a prearranged group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 3, then client 1 |
        | Raised with | re-INVITE               |
        | Place       | ringing                 |
        | Carried     | on a multicast bearer   |
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | Sent | crossing client 3's |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

  Rule: In a session or on a multicast bearer too, a cancel by a user without the right changes nothing

    @id:server-peril-setting-34 @req:23.379/10.6.2.6.2.3/authorised-user @needs:mbms
    Scenario: The imminent peril outlasts a cancel without the right on a multicast bearer, in setting 34
      Given a chat group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Before      | a refusal               |
        | Raised by   | client 1, then client 3 |
        | Raised with | re-INVITE               |
        | Place       | de-affiliated           |
        | Carried     | on a multicast bearer   |
      When client 3 sends an imminent peril cancel request by re-INVITE with:
        | Sent | twice |
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state
