"""The names of what a client's user can be asked to do. docs/clients.md explains each."""

from mcptt_conformance.mcptt.flows import State

NOTHING, RESET, CALL, PERIL_CALL, HANG_UP = "nothing", "reset", "call", "imminent-peril-call", "hang-up"
CANCEL_WITH_ALERT = "cancel-emergency-and-alert"
CANCELS = {
    "cancel-emergency": State.EMERGENCY,
    CANCEL_WITH_ALERT: State.EMERGENCY,
    "cancel-imminent-peril": State.IMMINENT_PERIL,
}
