#!/bin/sh
# The system under test: it gets the prompt on standard input and prints its answer.
case $(cat) in
*Peru*) echo "Lima" ;;
*Canada*) echo "The capital is Ottawa." ;;
*Chad*) echo "N'Djamena" ;;
*Iceland*) echo "Reykjavík" ;;
*Australia*) echo "Sydney" ;;
*) echo "Sorry, I am not sure." ;;
esac
