#!/bin/sh
# Stands in for a C or C++ compiler while pleach builds a target.

# A build script that builds for the host, such as one of a macro's dependencies, lacks the target's flags.
case "$CARGO_ENCODED_RUSTFLAGS" in
    *sancov*) ;;
    *) exec @COMPILER@ "$@" ;;
esac

# With no input, the command is a question such as `-v`, and an object of ours would make it link.
product=program
has_input=no
for argument do
    case "$argument" in
        -c | -S | -E | -M | -MM | -r | -fsyntax-only | *c-header | *c++-header) product=other; break ;;
        -shared | --shared) product=library ;;
        - | [!-]*) has_input=yes ;;
    esac
done

case "$product $has_input" in
    "program yes") exec @COMPILER@ "$@" @COMPILE_FLAGS@ -Xlinker "${0%/*}/hooks.o" @PROGRAM_FLAGS@ ;;
    "library yes") exec @COMPILER@ "$@" @COMPILE_FLAGS@ @LIBRARY_FLAGS@ ;;
    *) exec @COMPILER@ "$@" @COMPILE_FLAGS@ ;;
esac
