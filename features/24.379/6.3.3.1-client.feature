@client
Feature: TS 24.379 6.3.3.1.17 - the indicators that a client may send together
  A server refuses emergency-ind true with no alert-ind, and imminentperil-ind beside either of the others.

  Rule: 6.3.3.1.17. The client never sends a forbidden mix

    @id:client-mix-<name> @req:24.379/6.3.3.1.17
    Scenario Outline: The indicators fit together when <call> is made and cancelled
      Given the user has made <call>
      When the user cancels <what>
      Then every message of the system has only indicators that may stand together

      Examples:
        | name      | call                            | what                                    |
        | emergency | an emergency call               | the emergency state                     |
        | alert     | an emergency call with an alert | the emergency state and their own alert |
        | peril     | an imminent peril call          | the imminent peril state                |

    @id:client-mix-peril-after-<name> @req:24.379/6.3.3.1.17
    Scenario Outline: The indicators of an imminent peril cancel fit together after the user has <done>
      Given the user has <done>
      And the client has been told by the first INVITE that the group is in the emergency state
      When the server sends the client an emergency cancel request by re-INVITE
      Given the client has been told by the first INVITE that the group is in the imminent peril state
      When the user cancels the imminent peril state
      Then every message of the system has only indicators that may stand together

      Examples:
        | name      | done                   |
        | alert     | raised an alert        |
        | emergency | made an emergency call |

    @id:client-mix-emergency-after-peril @req:24.379/6.3.3.1.17
    Scenario: The indicators fit together when an imminent peril call becomes an emergency call, and that is cancelled
      Given the user has made an imminent peril call
      And the user has made an emergency call
      When the user cancels the emergency state
      Then every message of the system has only indicators that may stand together
