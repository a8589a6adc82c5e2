#!/bin/sh
# A check: it gets the run as JSON on standard input, and prints a score and a reason.
if grep -Eq '"answer":"[^}]*(pencils|lamps|chairs)'; then
  echo '{"score": 1, "reason": "the item is in stock"}'
else
  echo '{"score": 0, "reason": "no such item is in stock"}'
fi
