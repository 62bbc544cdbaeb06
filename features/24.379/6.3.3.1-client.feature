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
