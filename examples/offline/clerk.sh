#!/bin/sh
# The system under test: it takes the number in an order, and the word after it.
sed -E 's/^[^0-9]*([0-9]+) ([a-z]+).*/{"item": "\2", "quantity": \1}/'
