@server
Feature: TS 23.379 10.6.2.6.2.3 - a server cancels an imminent peril in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Client 2 is the member whose place varies. In a later cycle, client 1 has raised and
  cancelled the state once before. The route of a request to a member, its priority and its
  order are judged here as everywhere.

  Rule: A cancel by a user with the right ends the state, and each member is told

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/step-3 @req:23.379/10.6.2.6.2.3/step-5
    Scenario Outline: The imminent peril ends, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Client 2    | <client 2>    |
        | Talking     | <talking>     |
        | Cycle       | <cycle>       |
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | Sent | <sent> |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

      Examples:
        | row | type        | raiser   | raised with      | client 2      | talking  | cycle | sent  |
        | 1   | prearranged | client 3 | the first INVITE | slow          | nobody   | first | twice |
        | 2   | chat        | client 1 | re-INVITE        | came late     | client 3 | later | once  |
        | 3   | chat        | client 3 | re-INVITE        | de-affiliated | nobody   | later | twice |

  Rule: A cancel by a user without the right changes nothing

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/authorised-user
    Scenario Outline: The imminent peril outlasts a cancel without the right, in setting <row>
      Given a prearranged group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 1    |
        | Raised with | re-INVITE   |
        | Client 2    | in the call |
        | Call        | ended       |
        | Cycle       | later       |
      When client 3 sends an imminent peril cancel request by MESSAGE
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row |
        | 4   |

  Rule: A cancel of the state that the group is not in changes nothing
    No source says how such a request is answered, so its response is not judged.

    @id:server-peril-setting-<row> @req:23.379/10.6.2.6.2.3/note-1
    Scenario Outline: The imminent peril outlasts a cancel of the other state, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And <canceller> is <right> to cancel the emergency state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Client 2    | <client 2>    |
        | Call        | <call>        |
        | Talking     | <talking>     |
        | Cycle       | later         |
      When <canceller> sends an emergency cancel request by <route> with:
        | Sent | <sent> |
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | type        | canceller | right          | raiser   | raised with      | client 2    | call  | talking  | route     | sent                |
        | 5   | prearranged | client 3  | not authorised | client 3 | re-INVITE        | in the call | up    | nobody   | re-INVITE | twice               |
        | 6   | prearranged | client 1  | authorised     | client 3 | re-INVITE        | left        | ended | nobody   | MESSAGE   | twice               |
        | 7   | chat        | client 1  | authorised     | client 3 | the first INVITE | in the call | up    | nobody   | re-INVITE | crossing client 3's |
        | 8   | chat        | client 1  | authorised     | client 1 | re-INVITE        | declined    | up    | client 3 | re-INVITE | crossing client 3's |
        | 9   | chat        | client 1  | authorised     | client 1 | the first INVITE | came late   | up    | nobody   | re-INVITE | crossing client 3's |
