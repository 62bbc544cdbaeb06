@server
Feature: TS 23.379 10.6.2.6.1.3 - a server cancels an emergency in every setting
  With the rows of the other two procedures, these cover every pair of the things in which a cancel
  can differ. Place is where one more member is: client 2, unless Member names another. One that is
  ringing has affiliated during the call, and answers its invitation after the cancel. The route of a
  request to a member, its priority and its order are judged here as everywhere.

  Before is what else has happened. In "a cycle" the other of clients 1 and 3 has raised this state,
  and client 1 has cancelled it. "The other state" has been cancelled too, or replaced by the
  emergency. "A refusal" is of a cancel by client 3. "Another call" follows the one that raised the state.

  Carried is how the members take part in the call: on demand, unless the table says otherwise.

  Rule: A cancel by a user with the right ends the state, and each member is told

    @id:server-emergency-setting-1 @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6
    Scenario: The emergency ends, in setting 1
      Given a prearranged group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Raised by   | client 3, then client 1 |
        | Raised with | re-INVITE               |
        | Place       | left                    |
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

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
        | row | type        | before          | raiser                  | raised with      | place         | talking  | route     | alert    | indicator        | sent                |
        | 2   | prearranged | a refusal       | client 1                | the first INVITE | in the call   | client 3 | re-INVITE | client 2 | absent           | twice               |
        | 3   | prearranged | the other state | client 3                | the first INVITE | ringing       | nobody   | re-INVITE | client 3 | client 3's alert | crossing client 3's |
        | 4   | prearranged | a cycle         | client 1                | re-INVITE        | ringing       | client 3 | re-INVITE | client 1 | absent           | once                |
        | 5   | prearranged | the other state | client 1                | the first INVITE | left          | client 3 | re-INVITE | client 2 | absent           | crossing client 3's |
        | 6   | prearranged | a cycle         | client 3, then client 1 | re-INVITE        | rejoined      | nobody   | re-INVITE | client 2 | client 2's alert | twice               |
        | 7   | prearranged | another call    | client 1                | the first INVITE | rejoined      | client 3 | re-INVITE | client 1 | client 1's alert | twice               |
        | 8   | prearranged | another call    | client 1                | re-INVITE        | refusing      | client 3 | re-INVITE | client 2 | absent           | crossing client 3's |
        | 9   | prearranged | another call    | client 3                | re-INVITE        | in the call   | nobody   | MESSAGE   | client 1 | client 1's alert | twice               |
        | 10  | prearranged | a refusal       | client 3, then client 1 | re-INVITE        | declined      | nobody   | MESSAGE   | client 2 | client 2's alert | once                |
        | 11  | prearranged | another call    | client 3, then client 1 | the first INVITE | ringing       | nobody   | MESSAGE   | client 1 | client 1's alert | once                |
        | 12  | prearranged | a refusal       | client 1                | re-INVITE        | ringing       | client 3 | MESSAGE   | client 3 | client 3's alert | once                |
        | 13  | prearranged | a cycle         | client 1                | re-INVITE        | came late     | client 3 | MESSAGE   | client 1 | client 1's alert | once                |
        | 14  | chat        | nothing         | client 1                | the first INVITE | declined      | client 3 | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 15  | chat        | a cycle         | client 3                | re-INVITE        | declined      | nobody   | re-INVITE | client 2 | absent           | crossing client 3's |
        | 16  | chat        | nothing         | client 1                | re-INVITE        | rejoined      | client 3 | re-INVITE | client 1 | absent           | once                |
        | 17  | chat        | the other state | client 3, then client 1 | the first INVITE | came late     | nobody   | re-INVITE | client 3 | absent           | twice               |
        | 18  | chat        | a cycle         | client 1                | re-INVITE        | de-affiliated | client 3 | re-INVITE | client 3 | absent           | twice               |
        | 19  | chat        | the other state | client 3                | the first INVITE | re-affiliated | nobody   | re-INVITE | client 3 | absent           | crossing client 3's |
        | 20  | chat        | a refusal       | client 3                | re-INVITE        | slow          | nobody   | re-INVITE | client 1 | client 1's alert | crossing client 3's |
        | 21  | chat        | nothing         | client 1                | the first INVITE | in the call   | client 3 | MESSAGE   | client 2 | client 2's alert | once                |
        | 22  | chat        | another call    | client 1                | the first INVITE | left          | client 3 | MESSAGE   | client 2 | client 2's alert | twice               |
        | 23  | chat        | a refusal       | client 1                | re-INVITE        | left          | nobody   | MESSAGE   | client 1 | client 1's alert | twice               |
        | 24  | chat        | a refusal       | client 3                | the first INVITE | rejoined      | nobody   | MESSAGE   | client 2 | client 2's alert | once                |
        | 25  | chat        | nothing         | client 3                | the first INVITE | came late     | nobody   | MESSAGE   | client 3 | client 3's alert | twice               |
        | 26  | chat        | nothing         | client 3, then client 1 | re-INVITE        | de-affiliated | nobody   | MESSAGE   | client 3 | client 3's alert | once                |
        | 27  | chat        | a cycle         | client 3, then client 1 | re-INVITE        | re-affiliated | nobody   | MESSAGE   | client 1 | client 1's alert | twice               |
        | 28  | chat        | the other state | client 1                | the first INVITE | slow          | client 3 | MESSAGE   | client 2 | client 2's alert | twice               |
        | 29  | chat        | the other state | client 3                | the first INVITE | refusing      | nobody   | MESSAGE   | client 1 | client 1's alert | once                |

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
        | row | type        | before          | raiser                  | raised with      | place         | alert    | indicator        | sent                |
        | 30  | prearranged | another call    | client 1                | the first INVITE | came late     | client 3 | client 3's alert | once                |
        | 31  | prearranged | a refusal       | client 3                | re-INVITE        | de-affiliated | client 1 | client 1's alert | twice               |
        | 32  | prearranged | nothing         | client 3                | re-INVITE        | re-affiliated | client 3 | client 3's alert | crossing client 3's |
        | 33  | prearranged | a cycle         | client 3                | the first INVITE | slow          | client 1 | absent           | once                |
        | 34  | prearranged | a cycle         | client 3, then client 1 | the first INVITE | refusing      | client 2 | client 2's alert | crossing client 3's |
        | 35  | chat        | the other state | client 3, then client 1 | re-INVITE        | in the call   | client 1 | absent           | once                |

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
        | row | before          | raiser                  | raised with      | place         | call  | talking  | route     | alert    | indicator        | sent                |
        | 36  | a cycle         | client 1                | the first INVITE | in the call   | up    | client 3 | re-INVITE | nobody   | absent           | crossing client 3's |
        | 37  | another call    | client 3                | the first INVITE | left          | up    | nobody   | re-INVITE | client 3 | client 3's alert | twice               |
        | 38  | a refusal       | client 1                | re-INVITE        | re-affiliated | up    | client 3 | re-INVITE | client 3 | client 3's alert | twice               |
        | 39  | a cycle         | client 1                | the first INVITE | declined      | up    | client 3 | MESSAGE   | client 3 | client 3's alert | once                |
        | 40  | nothing         | client 3                | re-INVITE        | ringing       | up    | nobody   | MESSAGE   | client 1 | client 1's alert | twice               |
        | 41  | the other state | client 1                | re-INVITE        | rejoined      | up    | client 3 | MESSAGE   | client 1 | client 1's alert | once                |
        | 42  | nothing         | client 3, then client 1 | re-INVITE        | came late     | ended | nobody   | MESSAGE   | client 3 | absent           | crossing client 3's |
        | 43  | a refusal       | client 3, then client 1 | the first INVITE | de-affiliated | ended | nobody   | MESSAGE   | client 3 | absent           | twice               |
        | 44  | the other state | client 3, then client 1 | re-INVITE        | slow          | ended | nobody   | MESSAGE   | client 1 | client 1's alert | crossing client 3's |
        | 45  | another call    | client 1                | the first INVITE | refusing      | ended | nobody   | MESSAGE   | client 1 | absent           | once                |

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
        | row | type        | before          | raiser                  | raised with      | place         | call  | talking                | route     | alert    | indicator        | sent  |
        | 46  | prearranged | the other state | client 3                | re-INVITE        | ringing       | up    | client 1               | re-INVITE | client 3 | client 3's alert | once  |
        | 47  | prearranged | a refusal       | client 3                | re-INVITE        | rejoined      | up    | client 1               | re-INVITE | client 2 | client 2's alert | twice |
        | 48  | prearranged | another call    | client 1, then client 3 | re-INVITE        | slow          | up    | client 1, in emergency | re-INVITE | client 3 | client 3's alert | once  |
        | 49  | prearranged | a refusal       | client 1                | the first INVITE | came late     | up    | nobody                 | MESSAGE   | client 3 | client 3's alert | once  |
        | 50  | prearranged | the other state | client 1, then client 3 | the first INVITE | re-affiliated | ended | nobody                 | MESSAGE   | client 1 | absent           | twice |
        | 51  | prearranged | a refusal       | client 1, then client 3 | re-INVITE        | slow          | ended | nobody                 | MESSAGE   | client 2 | client 2's alert | twice |
        | 52  | chat        | nothing         | client 1                | the first INVITE | refusing      | up    | nobody                 | re-INVITE | client 3 | absent           | once  |
        | 53  | chat        | a cycle         | client 3                | re-INVITE        | declined      | up    | nobody                 | MESSAGE   | client 2 | client 2's alert | once  |
        | 54  | chat        | another call    | client 1, then client 3 | re-INVITE        | de-affiliated | ended | nobody                 | MESSAGE   | client 3 | client 3's alert | twice |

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
      When client 3 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

      Examples:
        | row | before    | raiser                  | raised with      | place         | call  | route     | indicator        | sent  |
        | 55  | a cycle   | client 3                | the first INVITE | in the call   | up    | re-INVITE | absent           | twice |
        | 56  | a refusal | client 1, then client 3 | the first INVITE | de-affiliated | ended | MESSAGE   | client 1's alert | once  |
        | 57  | nothing   | client 1                | re-INVITE        | refusing      | up    | MESSAGE   | client 1's alert | twice |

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
        | row | type        | before          | raiser                  | raised with      | place         | alert    | indicator        | sent                |
        | 58  | prearranged | a cycle         | client 3, then client 1 | re-INVITE        | in the call   | client 2 | client 2's alert | crossing client 3's |
        | 59  | prearranged | the other state | client 3, then client 1 | the first INVITE | declined      | client 1 | client 1's alert | twice               |
        | 60  | prearranged | nothing         | client 3, then client 1 | the first INVITE | ringing       | client 3 | client 3's alert | once                |
        | 61  | prearranged | another call    | client 3                | the first INVITE | left          | client 1 | client 1's alert | crossing client 3's |
        | 62  | prearranged | another call    | client 1                | re-INVITE        | rejoined      | client 1 | absent           | once                |
        | 63  | prearranged | a refusal       | client 1                | the first INVITE | re-affiliated | client 3 | client 3's alert | twice               |
        | 64  | prearranged | a cycle         | client 3                | the first INVITE | slow          | client 1 | client 1's alert | once                |
        | 65  | chat        | the other state | client 3                | re-INVITE        | came late     | nobody   | absent           | crossing client 3's |
        | 66  | chat        | nothing         | client 3                | the first INVITE | de-affiliated | client 1 | client 1's alert | twice               |
        | 67  | chat        | the other state | client 1                | the first INVITE | refusing      | client 2 | client 2's alert | once                |

    @id:server-emergency-setting-68 @req:23.379/10.6.2.6.1.3/note-6 @needs:partner-home
    Scenario: The emergency outlasts a cancel during such talk, with a partner, in setting 68
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | a refusal               |
        | Raised by   | client 3, then client 1 |
        | Raised with | re-INVITE               |
        | Alert       | client 3                |
        | Member      | the partner's member    |
        | Place       | ringing                 |
        | Talking     | client 3, in emergency  |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Sent | crossing client 3's |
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
        | row | type        | before          | raiser                  | raised with      | place         | call  | talking                | route     | sent                |
        | 69  | prearranged | another call    | client 1                | the first INVITE | ringing       | up    | client 3               | re-INVITE | twice               |
        | 70  | prearranged | the other state | client 3                | re-INVITE        | ringing       | up    | client 3, in emergency | re-INVITE | crossing client 3's |
        | 71  | prearranged | nothing         | client 1                | the first INVITE | refusing      | ended | nobody                 | MESSAGE   | crossing client 3's |
        | 72  | chat        | a refusal       | client 1                | the first INVITE | left          | up    | client 3               | re-INVITE | once                |
        | 73  | chat        | nothing         | client 3, then client 1 | the first INVITE | re-affiliated | up    | nobody                 | re-INVITE | crossing client 3's |

    @id:server-emergency-setting-74 @req:23.379/10.6.2.6.1.3/note-3 @needs:partner-home
    Scenario: The emergency outlasts a cancel of the other state, with a partner, in setting 74
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the emergency state in this setting:
        | Before      | another call         |
        | Raised by   | client 3             |
        | Raised with | re-INVITE            |
        | Member      | the partner's member |
        | Place       | slow                 |
        | Call        | ended                |
      When client 1 sends an imminent peril cancel request by MESSAGE
      Then no member receives an emergency cancel request
      And the group is still in the emergency state

  Rule: In a session or on a multicast bearer too, a cancel by a user with the right ends the state, and each member is told

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6 @needs:pre-established
    Scenario Outline: The emergency ends in pre-established sessions, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>                    |
        | Raised by   | <raiser>                    |
        | Raised with | the first INVITE            |
        | Alert       | <alert>                     |
        | Place       | <place>                     |
        | Call        | <call>                      |
        | Talking     | <talking>                   |
        | Carried     | in pre-established sessions |
      When client 1 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

      Examples:
        | row | type        | before          | raiser                  | place         | call  | talking  | route     | alert    | indicator        | sent                |
        | 75  | prearranged | nothing         | client 1                | ringing       | up    | nobody   | MESSAGE   | client 3 | client 3's alert | once                |
        | 76  | prearranged | nothing         | client 1                | came late     | up    | client 3 | MESSAGE   | client 3 | client 3's alert | twice               |
        | 77  | prearranged | a refusal       | client 3                | de-affiliated | up    | nobody   | MESSAGE   | client 1 | client 1's alert | once                |
        | 78  | prearranged | another call    | client 3                | re-affiliated | ended | nobody   | MESSAGE   | client 3 | client 3's alert | once                |
        | 79  | prearranged | another call    | client 3, then client 1 | refusing      | ended | nobody   | MESSAGE   | client 1 | client 1's alert | crossing client 3's |
        | 80  | chat        | a cycle         | client 3                | in the call   | up    | nobody   | re-INVITE | client 2 | absent           | twice               |
        | 81  | chat        | the other state | client 3, then client 1 | declined      | up    | nobody   | re-INVITE | client 2 | client 2's alert | crossing client 3's |
        | 82  | chat        | a refusal       | client 1                | left          | up    | nobody   | re-INVITE | client 2 | absent           | crossing client 3's |

    @id:server-emergency-setting-83 @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6 @needs:partner-home @needs:pre-established
    Scenario: The emergency ends in pre-established sessions, with a partner, in setting 83
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | another call                |
        | Raised by   | client 1                    |
        | Raised with | the first INVITE            |
        | Alert       | client 1                    |
        | Member      | the partner's member        |
        | Place       | in the call                 |
        | Carried     | in pre-established sessions |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 1's alert |
        | Sent            | twice            |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

    @id:server-emergency-setting-<row> @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6 @needs:mbms
    Scenario Outline: The emergency ends on a multicast bearer, in setting <row>
      Given a <type> group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | <before>              |
        | Raised by   | <raiser>              |
        | Raised with | <raised with>         |
        | Alert       | <alert>               |
        | Place       | <place>               |
        | Talking     | <talking>             |
        | Carried     | on a multicast bearer |
      When client 1 sends an emergency cancel request by <route> with:
        | Alert indicator | <indicator> |
        | Sent            | <sent>      |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

      Examples:
        | row | type        | before          | raiser                  | raised with      | place         | talking  | route     | alert    | indicator        | sent                |
        | 84  | prearranged | another call    | client 3                | re-INVITE        | in the call   | nobody   | re-INVITE | client 2 | absent           | twice               |
        | 85  | prearranged | a cycle         | client 1                | re-INVITE        | rejoined      | client 3 | re-INVITE | client 2 | client 2's alert | once                |
        | 86  | prearranged | the other state | client 3                | re-INVITE        | came late     | nobody   | re-INVITE | client 3 | absent           | crossing client 3's |
        | 87  | prearranged | a refusal       | client 3, then client 1 | the first INVITE | de-affiliated | nobody   | re-INVITE | client 3 | absent           | twice               |
        | 88  | prearranged | a cycle         | client 1                | the first INVITE | left          | client 3 | MESSAGE   | client 1 | client 1's alert | once                |
        | 89  | chat        | a refusal       | client 1                | the first INVITE | declined      | nobody   | re-INVITE | client 2 | absent           | crossing client 3's |
        | 90  | chat        | nothing         | client 1                | the first INVITE | slow          | nobody   | re-INVITE | client 1 | client 1's alert | twice               |
        | 91  | chat        | nothing         | client 3, then client 1 | re-INVITE        | refusing      | nobody   | re-INVITE | client 2 | client 2's alert | crossing client 3's |
        | 92  | chat        | a refusal       | client 1                | the first INVITE | re-affiliated | client 3 | MESSAGE   | client 1 | client 1's alert | once                |

    @id:server-emergency-setting-93 @req:23.379/10.6.2.6.1.3/step-4 @req:23.379/10.6.2.6.1.3/step-6 @needs:partner-home @needs:mbms
    Scenario: The emergency ends on a multicast bearer, with a partner, in setting 93
      Given a prearranged group to which client 1, client 3 and the partner's dispatcher are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | a refusal               |
        | Raised by   | client 3, then client 1 |
        | Raised with | re-INVITE               |
        | Member      | the partner's member    |
        | Place       | refusing                |
        | Carried     | on a multicast bearer   |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Sent | twice |
      Then the request is accepted
      And the other affiliated members, and nobody else, each receive one emergency cancel request with:
        | MCPTT ID       | client 1  |
        | MCPTT group ID | the group |
      And the group is no longer in the emergency state

  Rule: In a session or on a multicast bearer too, a cancel by a user without the right changes nothing

    @id:server-emergency-setting-94 @req:23.379/10.6.2.6.1.3/step-4 @needs:pre-established
    Scenario: The emergency outlasts a cancel without the right in pre-established sessions, in setting 94
      Given a prearranged group to which client 1 and client 3 are affiliated
      And client 3 is not authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | a refusal                   |
        | Raised by   | client 3                    |
        | Raised with | re-INVITE                   |
        | Alert       | client 1                    |
        | Place       | de-affiliated               |
        | Talking     | client 1                    |
        | Carried     | in pre-established sessions |
      When client 3 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 1's alert |
        | Sent            | twice            |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

  Rule: In a session or on a multicast bearer too, a cancel during the talk of a member in emergency changes nothing

    @id:server-emergency-setting-95 @req:23.379/10.6.2.6.1.3/note-6 @needs:pre-established
    Scenario: The emergency outlasts a cancel during such talk in pre-established sessions, in setting 95
      Given a prearranged group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | a cycle                     |
        | Raised by   | client 3                    |
        | Raised with | the first INVITE            |
        | Place       | left                        |
        | Talking     | client 3, in emergency      |
        | Carried     | in pre-established sessions |
      When client 1 sends an emergency cancel request by re-INVITE
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

    @id:server-emergency-setting-96 @req:23.379/10.6.2.6.1.3/note-6 @needs:mbms
    Scenario: The emergency outlasts a cancel during such talk on a multicast bearer, in setting 96
      Given a chat group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the emergency state
      And the group has come to the emergency state in this setting:
        | Before      | a refusal              |
        | Raised by   | client 3               |
        | Raised with | re-INVITE              |
        | Alert       | client 2               |
        | Place       | left                   |
        | Talking     | client 3, in emergency |
        | Carried     | on a multicast bearer  |
      When client 1 sends an emergency cancel request by re-INVITE with:
        | Alert indicator | client 2's alert |
        | Sent            | twice            |
      Then the request is refused
      And no member receives an emergency cancel request
      And the group is still in the emergency state

  Rule: In a session or on a multicast bearer too, a cancel of the state that the group is not in changes nothing

    @id:server-emergency-setting-97 @req:23.379/10.6.2.6.1.3/note-3 @needs:pre-established
    Scenario: The emergency outlasts a cancel of the other state in pre-established sessions, in setting 97
      Given a chat group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the emergency state in this setting:
        | Before      | the other state             |
        | Raised by   | client 1                    |
        | Raised with | re-INVITE                   |
        | Place       | re-affiliated               |
        | Talking     | client 3                    |
        | Carried     | in pre-established sessions |
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then no member receives an emergency cancel request
      And the group is still in the emergency state

    @id:server-emergency-setting-98 @req:23.379/10.6.2.6.1.3/note-3 @needs:mbms
    Scenario: The emergency outlasts a cancel of the other state on a multicast bearer, in setting 98
      Given a chat group to which client 1 and client 3 are affiliated
      And client 1 is authorised to cancel the imminent peril state
      And the group has come to the emergency state in this setting:
        | Before      | the other state       |
        | Raised by   | client 1              |
        | Raised with | re-INVITE             |
        | Place       | refusing              |
        | Carried     | on a multicast bearer |
      When client 1 sends an imminent peril cancel request by re-INVITE
      Then no member receives an emergency cancel request
      And the group is still in the emergency state
