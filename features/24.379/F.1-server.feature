@server
Feature: TS 24.379 annex F.1 - a server's mcptt-info bodies
  Bodies are read leniently, so that a defect of structure hides no other finding. The defect
  itself fails this requirement, in whichever scenario it shows.

  Background:
    Given a prearranged group to which client 1, client 2 and client 3 are affiliated

  Rule: The server writes the structure of its release

    @id:server-bodies-structure @req:24.379/F.1
    Scenario: Invitations, upgrades and cancels are well structured
      Given client 1 is authorised to cancel the emergency state
      And client 3 stays out of calls
      And client 1 has put the group in the emergency state by re-INVITE
      When client 1 sends an emergency cancel request by re-INVITE
      Then client 2 and client 3 each receive one emergency cancel request
      And every message of the system has the structure of annex F.1
      And the group is no longer in the emergency state

  Rule: The server reads that structure
    If it does nothing, the suite asks again with bare text. Only if that works was the form the obstacle.

    @id:server-bodies-understood @req:24.379/F.1
    Scenario: An indicator in schema form takes effect
      When client 1 asks for the emergency state in the form of annex F.1
      Then the server acts on that form, and needs no other

    @id:server-bodies-respelt-emergency @req:23.379/10.6.2.2.2/client-to-server
    Scenario: An emergency cancel in another spelling that the schema allows takes effect
      Given client 1 is authorised to cancel the emergency state
      And client 1 has put the group in the emergency state
      When client 1 sends an emergency cancel request by re-INVITE with:
        | XML | prefixed, with 0 for false |
      Then the request is accepted
      And the group is no longer in the emergency state

    @id:server-bodies-respelt-peril @req:23.379/10.6.2.2.6/client-to-server
    Scenario: An imminent peril cancel in another spelling that the schema allows takes effect
      Given client 1 is authorised to cancel the imminent peril state
      And client 1 has put the group in the imminent peril state
      When client 1 sends an imminent peril cancel request by re-INVITE with:
        | XML | prefixed, with 0 for false |
      Then the request is accepted
      And the group is no longer in the imminent peril state
