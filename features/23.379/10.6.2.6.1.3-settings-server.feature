@server
Feature: TS 23.379 10.6.2.6.1.3 - a server cancels an emergency in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Place is where one more member is: client 2, unless Member names another. One that is
  ringing has affiliated during the call, and answers its invitation after the cancel. The route of a
  request to a member, its priority and its order are judged here as everywhere.

  Before is what else has happened. In "a cycle" the other of clients 1 and 3 has raised this state,
  and client 1 has cancelled it. "The other state" has been cancelled too, or replaced by the
  emergency. "A refusal" is of a cancel by client 3. "Another call" follows the one that raised the state.

  Rule: A cancel by a user with the right ends the state, and each member is told

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6
    Scenario Outline: The emergency ends beside an alert, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Alert       | <alert>       |
        | Place       | <place>       |
        | Talking     | <talking>     |
      When client 1 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

      Examples:
        | row | type        | before          | raiser   | raised with      | place         | talking  | route     | alert    | indicator        | sent                |
        | 1   | prearranged | a refusal       | client 1 | re-INVITE        | in the call   | client 3 | re-INVITE | client 1 | absent           | once                |
        | 2   | prearranged | the other state | client 3 | the first INVITE | declined      | nobody   | re-INVITE | client 2 | absent           | crossing client 3's |
        | 3   | prearranged | a refusal       | client 3 | re-INVITE        | ringing       | nobody   | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 4   | prearranged | another call    | client 3 | the first INVITE | ringing       | nobody   | re-INVITE | client 3 | absent           | twice               |
        | 5   | prearranged | a cycle         | client 3 | re-INVITE        | re-affiliated | nobody   | re-INVITE | client 3 | client 3's alert | once                |
        | 6   | prearranged | nothing         | client 1 | the first INVITE | slow          | client 3 | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 7   | prearranged | another call    | client 1 | the first INVITE | in the call   | client 3 | MESSAGE   | client 1 | client 1's alert | once                |
        | 8   | prearranged | nothing         | client 3 | the first INVITE | declined      | nobody   | MESSAGE   | client 2 | client 2's alert | twice               |
        | 9   | prearranged | the other state | client 1 | re-INVITE        | ringing       | nobody   | MESSAGE   | client 3 | client 3's alert | twice               |
        | 10  | prearranged | a cycle         | client 1 | the first INVITE | ringing       | client 3 | MESSAGE   | client 1 | client 1's alert | twice               |
        | 11  | prearranged | a refusal       | client 3 | the first INVITE | left          | nobody   | MESSAGE   | client 2 | client 2's alert | once                |
        | 12  | prearranged | a refusal       | client 1 | re-INVITE        | rejoined      | client 3 | MESSAGE   | client 2 | client 2's alert | twice               |
        | 13  | prearranged | nothing         | client 1 | the first INVITE | rejoined      | nobody   | MESSAGE   | client 1 | client 1's alert | once                |
        | 14  | prearranged | the other state | client 1 | the first INVITE | came late     | client 3 | MESSAGE   | client 3 | client 3's alert | once                |
        | 15  | chat        | nothing         | client 1 | re-INVITE        | left          | client 3 | re-INVITE | client 2 | absent           | twice               |
        | 16  | chat        | the other state | client 1 | the first INVITE | rejoined      | client 3 | re-INVITE | client 2 | absent           | crossing client 3's |
        | 17  | chat        | another call    | client 1 | re-INVITE        | came late     | client 3 | re-INVITE | client 1 | client 1's alert | twice               |
        | 18  | chat        | nothing         | client 1 | the first INVITE | came late     | client 3 | re-INVITE | client 1 | absent           | once                |
        | 19  | chat        | the other state | client 3 | re-INVITE        | de-affiliated | nobody   | re-INVITE | client 3 | client 3's alert | crossing client 3's |
        | 20  | chat        | a cycle         | client 1 | the first INVITE | re-affiliated | client 3 | re-INVITE | client 3 | absent           | crossing client 3's |
        | 21  | chat        | a cycle         | client 3 | re-INVITE        | refusing      | nobody   | re-INVITE | client 1 | client 1's alert | twice               |
        | 22  | chat        | a cycle         | client 1 | re-INVITE        | declined      | client 3 | MESSAGE   | client 1 | client 1's alert | once                |
        | 23  | chat        | the other state | client 1 | the first INVITE | left          | client 3 | MESSAGE   | client 1 | client 1's alert | twice               |
        | 24  | chat        | nothing         | client 3 | the first INVITE | de-affiliated | nobody   | MESSAGE   | client 1 | client 1's alert | twice               |
        | 25  | chat        | a refusal       | client 1 | the first INVITE | re-affiliated | client 3 | MESSAGE   | client 3 | client 3's alert | once                |
        | 26  | chat        | another call    | client 1 | the first INVITE | slow          | client 3 | MESSAGE   | client 2 | client 2's alert | twice               |
        | 27  | chat        | nothing         | client 1 | re-INVITE        | refusing      | client 3 | MESSAGE   | client 2 | client 2's alert | once                |

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6
    Scenario Outline: The emergency ends with no call, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Alert       | <alert>       |
        | Place       | <place>       |
        | Call        | ended         |
      When client 1 sends an emergency cancel request by MESSAGE with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

      Examples:
        | row | type        | before          | raiser   | raised with      | place         | alert    | indicator        | sent                |
        | 28  | prearranged | nothing         | client 1 | re-INVITE        | in the call   | client 2 | client 2's alert | twice               |
        | 29  | prearranged | a cycle         | client 1 | the first INVITE | came late     | nobody   | absent           | crossing client 3's |
        | 30  | prearranged | a refusal       | client 1 | the first INVITE | de-affiliated | client 1 | absent           | once                |
        | 31  | prearranged | a cycle         | client 1 | re-INVITE        | slow          | client 1 | absent           | once                |
        | 32  | prearranged | another call    | client 1 | re-INVITE        | refusing      | client 2 | absent           | crossing client 3's |
        | 33  | chat        | a cycle         | client 3 | the first INVITE | in the call   | client 1 | absent           | once                |
        | 34  | chat        | the other state | client 1 | the first INVITE | re-affiliated | client 1 | client 1's alert | crossing client 3's |

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6 @needs:partner-home
    Scenario Outline: The emergency ends, with a partner, in setting <row>
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>             |
        | Raised by   | <raiser>             |
        | Raised with | <raised with>        |
        | Alert       | <alert>              |
        | Member      | the partner's member |
        | Place       | <place>              |
        | Call        | <call>               |
        | Talking     | <talking>            |
      When client 1 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

      Examples:
        | row | before          | raiser   | raised with      | place         | call  | talking  | route     | alert    | indicator        | sent                |
        | 35  | the other state | client 1 | re-INVITE        | in the call   | up    | client 3 | re-INVITE | nobody   | absent           | once                |
        | 36  | another call    | client 1 | the first INVITE | declined      | up    | client 3 | re-INVITE | client 3 | client 3's alert | crossing client 3's |
        | 37  | a cycle         | client 1 | the first INVITE | ringing       | up    | client 3 | re-INVITE | client 3 | client 3's alert | crossing client 3's |
        | 38  | nothing         | client 3 | re-INVITE        | rejoined      | up    | nobody   | re-INVITE | client 3 | client 3's alert | twice               |
        | 39  | nothing         | client 1 | re-INVITE        | re-affiliated | up    | client 3 | re-INVITE | client 3 | absent           | twice               |
        | 40  | nothing         | client 3 | the first INVITE | refusing      | up    | nobody   | re-INVITE | nobody   | absent           | crossing client 3's |
        | 41  | another call    | client 3 | re-INVITE        | left          | up    | nobody   | MESSAGE   | client 1 | client 1's alert | once                |
        | 42  | a refusal       | client 3 | the first INVITE | came late     | ended | nobody   | MESSAGE   | client 3 | absent           | twice               |
        | 43  | a cycle         | client 1 | the first INVITE | de-affiliated | up    | client 3 | MESSAGE   | client 1 | client 1's alert | once                |
        | 44  | the other state | client 3 | the first INVITE | slow          | ended | nobody   | MESSAGE   | client 3 | client 3's alert | once                |

  Rule: A cancel by a user without the right changes nothing

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4
    Scenario Outline: The emergency outlasts a cancel without the right, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Alert       | <alert>       |
        | Place       | <place>       |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When client 3 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | type        | before          | raiser   | raised with      | place         | call  | talking                | route     | alert    | indicator        | sent  |
        | 45  | prearranged | the other state | client 3 | re-INVITE        | declined      | up    | client 1               | re-INVITE | client 3 | absent           | once  |
        | 46  | prearranged | another call    | client 1 | the first INVITE | ringing       | up    | nobody                 | re-INVITE | client 1 | client 1's alert | twice |
        | 47  | prearranged | another call    | client 3 | the first INVITE | in the call   | ended | nobody                 | MESSAGE   | client 3 | absent           | once  |
        | 48  | prearranged | nothing         | client 1 | re-INVITE        | came late     | up    | nobody                 | MESSAGE   | client 3 | client 3's alert | twice |
        | 49  | prearranged | nothing         | client 3 | the first INVITE | slow          | ended | nobody                 | MESSAGE   | client 2 | client 2's alert | twice |
        | 50  | chat        | a cycle         | client 3 | re-INVITE        | de-affiliated | up    | client 1               | re-INVITE | client 3 | client 3's alert | once  |
        | 51  | chat        | a refusal       | client 1 | the first INVITE | refusing      | up    | client 1, in emergency | re-INVITE | client 3 | client 3's alert | once  |
        | 52  | chat        | a refusal       | client 3 | the first INVITE | left          | up    | client 1               | MESSAGE   | client 2 | client 2's alert | once  |
        | 53  | chat        | a refusal       | client 3 | the first INVITE | re-affiliated | ended | nobody                 | MESSAGE   | client 3 | client 3's alert | twice |

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4 @needs:partner-home
    Scenario Outline: The emergency outlasts a cancel without the right, with a partner, in setting <row>
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 3 is not authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>             |
        | Raised by   | <raiser>             |
        | Raised with | <raised with>        |
        | Alert       | client 1             |
        | Member      | the partner's member |
        | Place       | <place>              |
        | Call        | <call>               |
        | Talking     | <talking>            |
      When client 3 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | before          | raiser   | raised with      | place         | call  | talking  | route     | indicator        | sent  |
        | 54  | a cycle         | client 1 | re-INVITE        | rejoined      | up    | nobody   | re-INVITE | absent           | twice |
        | 55  | another call    | client 3 | re-INVITE        | re-affiliated | ended | nobody   | MESSAGE   | client 1's alert | once  |
        | 56  | the other state | client 3 | the first INVITE | refusing      | up    | client 1 | MESSAGE   | client 1's alert | twice |

  Rule: A cancel during the talk of a member in emergency changes nothing

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/note-6
    Scenario Outline: The emergency outlasts a cancel during such talk, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>               |
        | Raised by   | <raiser>               |
        | Raised with | <raised with>          |
        | Alert       | <alert>                |
        | Place       | <place>                |
        | Talking     | client 3, in emergency |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | type        | before          | raiser   | raised with      | place         | alert    | indicator        | sent                |
        | 57  | prearranged | another call    | client 3 | re-INVITE        | in the call   | client 1 | client 1's alert | crossing client 3's |
        | 58  | prearranged | a cycle         | client 1 | the first INVITE | declined      | client 2 | client 2's alert | crossing client 3's |
        | 59  | prearranged | a refusal       | client 1 | re-INVITE        | ringing       | client 1 | absent           | once                |
        | 60  | prearranged | the other state | client 3 | the first INVITE | rejoined      | client 1 | client 1's alert | once                |
        | 61  | prearranged | a refusal       | client 3 | the first INVITE | re-affiliated | client 3 | absent           | twice               |
        | 62  | chat        | a refusal       | client 3 | re-INVITE        | left          | nobody   | absent           | twice               |
        | 63  | chat        | a cycle         | client 1 | the first INVITE | came late     | client 3 | absent           | twice               |
        | 64  | chat        | a refusal       | client 3 | re-INVITE        | de-affiliated | client 3 | client 3's alert | crossing client 3's |
        | 65  | chat        | the other state | client 3 | the first INVITE | slow          | client 1 | absent           | once                |
        | 66  | chat        | nothing         | client 1 | re-INVITE        | refusing      | client 2 | absent           | crossing client 3's |

    @id:server-emergency-setting-67 @req:23.379/10.6.2.6.1.3/note-6 @needs:partner-home
    Scenario: The emergency outlasts a cancel during such talk, with a partner, in setting 67
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | the other state        |
        | Raised by   | client 3               |
        | Raised with | re-INVITE              |
        | Alert       | client 3               |
        | Member      | the partner's member   |
        | Place       | ringing                |
        | Talking     | client 3, in emergency |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 3's alert    |
        | Sent            | crossing client 3's |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

  Rule: A cancel of the state that the group is not in changes nothing
    No source says how such a request is answered, so its response is not judged.

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/note-3
    Scenario Outline: The emergency outlasts a cancel of the other state, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the emergency state in this setting:
        | Before      | <before>      |
        | Raised by   | <raiser>      |
        | Raised with | <raised with> |
        | Place       | <place>       |
        | Call        | <call>        |
        | Talking     | <talking>     |
      When client 1 sends an imminent peril cancel request by <route> with:
        | Sent | <sent> |
      Then no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | type        | before          | raiser   | raised with      | place         | call  | talking                | route     | sent                |
        | 68  | prearranged | the other state | client 1 | the first INVITE | rejoined      | up    | client 3, in emergency | re-INVITE | twice               |
        | 69  | prearranged | another call    | client 1 | re-INVITE        | refusing      | up    | client 3               | re-INVITE | twice               |
        | 70  | prearranged | another call    | client 3 | the first INVITE | slow          | ended | nobody                 | MESSAGE   | crossing client 3's |
        | 71  | chat        | the other state | client 1 | the first INVITE | declined      | up    | nobody                 | re-INVITE | twice               |
        | 72  | chat        | a refusal       | client 1 | re-INVITE        | rejoined      | up    | client 3               | re-INVITE | crossing client 3's |
        | 73  | chat        | a cycle         | client 3 | re-INVITE        | re-affiliated | ended | nobody                 | MESSAGE   | once                |

    @id:server-emergency-setting-74 @req:23.379/10.6.2.6.1.3/note-3 @needs:partner-home
    Scenario: The emergency outlasts a cancel of the other state, with a partner, in setting 74
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the emergency state in this setting:
        | Raised by   | client 3             |
        | Raised with | the first INVITE     |
        | Member      | the partner's member |
        | Place       | re-affiliated        |
        | Call        | ended                |
      When client 1 sends an imminent peril cancel request by MESSAGE with:
        | Sent | crossing client 3's |
      Then no member receives an emergency cancel request
      And the group is still in the emergency state
