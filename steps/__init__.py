"""The sentences of the features. Given steps use `preamble`, When steps `body`, and Then steps `expect`."""
