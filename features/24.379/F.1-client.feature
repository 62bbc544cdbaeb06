@client
Feature: TS 24.379 annex F.1 - a client's mcptt-info bodies
  A defect of structure fails this requirement in whichever scenario it shows. Everything that the
  suite sends a client is in schema form, so each scenario in which the client acts on the server's
  word also shows that it reads that form.

  Rule: The client writes the structure of its release

    @id:client-bodies-structure @req:24.379/F.1
    Scenario: A client's calls and cancels are well structured
      Given the user has made an emergency call with an alert
      When the user cancels the emergency state and their own alert
      Then every message of the system has the structure of annex F.1
