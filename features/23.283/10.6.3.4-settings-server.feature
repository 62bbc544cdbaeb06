@server @needs:iwf
Feature: TS 23.283 10.6.3.4 - a server cancels an interworking group's imminent peril in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Client 2 is the member whose place varies. In a later cycle, client 1 has raised and
  cancelled the state once before. The route of a request to a member, its priority and its
  order are judged here as everywhere.

  Rule: A cancel by a user with the right ends the state, and each member is told

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-4 @req:23.283/10.6.3.4/step-6 @req:23.283/10.6.3.4/step-8
    Scenario Outline: An interworking group's imminent peril ends, in setting <row>
      Given an interworking group to which client 1, client 3 and the IWF are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Client 2    | <client 2>    |
        | Call        | <call>        |
        | Talking     | <talking>     |
        | Cycle       | <cycle>       |
      When client 1 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one imminent peril cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the imminent peril state

      Examples:
        | row | raiser   | raised with      | client 2      | call  | talking  | cycle | route     | sent                |
        | 1   | client 3 | the first INVITE | left          | up    | nobody   | later | re-INVITE | once                |
        | 2   | client 1 | the first INVITE | refusing      | up    | client 3 | later | re-INVITE | twice               |
        | 3   | client 1 | the first INVITE | in the call   | ended | nobody   | first | MESSAGE   | once                |
        | 4   | client 3 | the first INVITE | declined      | ended | nobody   | first | MESSAGE   | once                |
        | 5   | client 3 | re-INVITE        | came late     | ended | nobody   | later | MESSAGE   | crossing client 3's |
        | 6   | client 1 | re-INVITE        | de-affiliated | ended | nobody   | later | MESSAGE   | crossing client 3's |
        | 7   | client 3 | re-INVITE        | slow          | ended | nobody   | later | MESSAGE   | once                |

  Rule: A cancel by a user without the right changes nothing

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/step-3
    Scenario Outline: An interworking group's imminent peril outlasts a cancel without the right, in setting <row>
      Given an interworking group to which client 1, client 3 and the IWF are affiliated
      And client 3 is not authorised to cancel the imminent peril state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 1   |
        | Raised with | re-INVITE  |
        | Client 2    | <client 2> |
        | Call        | <call>     |
        | Cycle       | <cycle>    |
      When client 3 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then the request is refused
      And no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row | client 2 | call  | cycle | route     | sent  |
        | 8   | slow     | up    | later | re-INVITE | once  |
        | 9   | left     | ended | first | MESSAGE   | twice |

  Rule: A cancel of the state that the group is not in changes nothing
    No source says how such a request is answered, so its response is not judged.

    @id:server-interworking-setting-<row> @req:23.283/10.6.3.4/note-1
    Scenario Outline: An interworking group's imminent peril outlasts a cancel of the other state, in setting <row>
      Given an interworking group to which client 1, client 3 and the IWF are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the imminent peril state in this setting:
        | Raised by   | client 1  |
        | Raised with | re-INVITE |
        | Client 2    | refusing  |
        | Talking     | client 3  |
        | Cycle       | first     |
      When client 1 sends an emergency cancel request by re-INVITE
      Then no member receives an imminent peril cancel request
      And the group is still in the imminent peril state

      Examples:
        | row |
        | 10  |
