@server
Feature: TS 23.379 10.6.2.6.1.3 - a server cancels an emergency in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Client 2 is the member whose place varies. In a later cycle, client 1 has raised and
  cancelled the state once before. The route of a request to a member, its priority and its
  order are judged here as everywhere.

  Rule: A cancel by a user with the right ends the state, and each member is told

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6
    Scenario Outline: The emergency ends, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Alert       | <alert>       |
        | Client 2    | <client 2>    |
        | Call        | <call>        |
        | Talking     | <talking>     |
        | Cycle       | <cycle>       |
      When client 1 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

      Examples:
        | row | type        | raiser   | raised with      | client 2      | call  | talking  | cycle | route     | alert    | indicator        | sent                |
        | 1   | prearranged | client 1 | re-INVITE        | in the call   | up    | client 3 | later | re-INVITE | nobody   | absent           | crossing client 3's |
        | 2   | prearranged | client 1 | the first INVITE | declined      | up    | client 3 | first | re-INVITE | nobody   | absent           | crossing client 3's |
        | 3   | prearranged | client 1 | the first INVITE | came late     | up    | client 3 | first | re-INVITE | client 1 | client 1's alert | twice               |
        | 4   | prearranged | client 3 | re-INVITE        | de-affiliated | up    | nobody   | first | re-INVITE | client 1 | client 1's alert | once                |
        | 5   | prearranged | client 3 | re-INVITE        | refusing      | up    | nobody   | first | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 6   | prearranged | client 1 | the first INVITE | in the call   | up    | nobody   | first | MESSAGE   | client 1 | client 1's alert | twice               |
        | 7   | prearranged | client 3 | re-INVITE        | declined      | up    | nobody   | later | MESSAGE   | client 1 | client 1's alert | twice               |
        | 8   | prearranged | client 1 | re-INVITE        | left          | ended | nobody   | first | MESSAGE   | nobody   | absent           | twice               |
        | 9   | prearranged | client 1 | re-INVITE        | came late     | up    | client 3 | later | MESSAGE   | client 1 | client 1's alert | once                |
        | 10  | prearranged | client 1 | the first INVITE | de-affiliated | up    | client 3 | first | MESSAGE   | client 1 | client 1's alert | once                |
        | 11  | prearranged | client 1 | the first INVITE | slow          | up    | nobody   | first | MESSAGE   | client 1 | client 1's alert | twice               |
        | 12  | chat        | client 3 | the first INVITE | in the call   | up    | nobody   | first | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 13  | chat        | client 1 | re-INVITE        | declined      | up    | client 3 | later | re-INVITE | client 1 | client 1's alert | once                |
        | 14  | chat        | client 1 | the first INVITE | left          | up    | client 3 | later | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 15  | chat        | client 1 | re-INVITE        | slow          | up    | client 3 | later | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 16  | chat        | client 1 | the first INVITE | left          | up    | nobody   | later | MESSAGE   | client 1 | client 1's alert | twice               |
        | 17  | chat        | client 3 | re-INVITE        | refusing      | up    | nobody   | later | MESSAGE   | client 1 | client 1's alert | once                |
        | 18  | chat        | client 1 | the first INVITE | refusing      | ended | nobody   | later | MESSAGE   | nobody   | absent           | once                |

  Rule: A cancel by a user without the right changes nothing

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4
    Scenario Outline: The emergency outlasts a cancel without the right, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Alert       | <alert>       |
        | Client 2    | <client 2>    |
        | Talking     | <talking>     |
        | Cycle       | <cycle>       |
      When client 3 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | type        | raiser   | raised with      | client 2      | talking                | cycle | route     | alert    | indicator        | sent  |
        | 19  | prearranged | client 1 | re-INVITE        | declined      | nobody                 | first | re-INVITE | client 3 | client 3's alert | once  |
        | 20  | prearranged | client 3 | the first INVITE | de-affiliated | client 1               | first | re-INVITE | nobody   | absent           | once  |
        | 21  | prearranged | client 3 | the first INVITE | came late     | client 1               | first | MESSAGE   | client 3 | client 3's alert | once  |
        | 22  | chat        | client 3 | the first INVITE | declined      | client 1, in emergency | later | re-INVITE | client 3 | client 3's alert | once  |
        | 23  | chat        | client 3 | the first INVITE | refusing      | client 1               | first | re-INVITE | nobody   | absent           | twice |

  Rule: A cancel during the talk of a member in emergency changes nothing

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/note-6
    Scenario Outline: The emergency outlasts a cancel during such talk, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Raised by   | <raiser>               |
        | Raised with | <raised with>          |
        | Alert       | <alert>                |
        | Client 2    | <client 2>             |
        | Talking     | client 3, in emergency |
        | Cycle       | <cycle>                |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | type        | raiser   | raised with      | client 2      | cycle | alert    | indicator        | sent                |
        | 24  | prearranged | client 1 | the first INVITE | in the call   | first | nobody   | absent           | twice               |
        | 25  | prearranged | client 1 | the first INVITE | left          | first | client 1 | client 1's alert | crossing client 3's |
        | 26  | prearranged | client 1 | the first INVITE | came late     | first | client 1 | client 1's alert | crossing client 3's |
        | 27  | prearranged | client 1 | the first INVITE | de-affiliated | first | client 1 | client 1's alert | twice               |
        | 28  | chat        | client 1 | re-INVITE        | declined      | later | client 1 | client 1's alert | once                |
        | 29  | chat        | client 3 | re-INVITE        | slow          | later | client 1 | client 1's alert | once                |
        | 30  | chat        | client 1 | re-INVITE        | refusing      | later | client 1 | client 1's alert | once                |

  Rule: A cancel of the state that the group is not in changes nothing
    No source says how such a request is answered, so its response is not judged.

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/note-3
    Scenario Outline: The emergency outlasts a cancel of the other state, in setting <row>
      Given a prearranged group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the emergency state in this setting:
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Client 2    | <client 2>    |
        | Call        | <call>        |
        | Talking     | <talking>     |
        | Cycle       | <cycle>       |
      When client 1 sends an imminent peril cancel request by <route> with:
        | Sent | twice |
      Then no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | raiser   | raised with      | client 2      | call  | talking                | cycle | route     |
        | 31  | client 1 | re-INVITE        | slow          | up    | client 3, in emergency | later | re-INVITE |
        | 32  | client 1 | the first INVITE | de-affiliated | ended | nobody                 | later | MESSAGE   |
        | 33  | client 3 | re-INVITE        | slow          | ended | nobody                 | first | MESSAGE   |
