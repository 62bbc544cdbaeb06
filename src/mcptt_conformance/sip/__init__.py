"""SIP from bytes to messages, transactions and dialogs. No I/O."""
