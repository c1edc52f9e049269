# shellcheck shell=bash
# Bash completion for pagescope. It reads the command's help, and so follows every release.

# Prints what may stand in place of the word being typed. File names are bash's own fallback.
_pagescope_words() {
    local pagescope=$1 current=$2 previous=$3 command=${COMP_WORDS[1]} help
    if ((COMP_CWORD == 1)) || [[ $command == help ]]; then
        "$pagescope" --help | sed -n 's/^  \([a-z]*\) .*/\1/p'
        echo --help --version
        return
    fi
    help=$("$pagescope" "$command" --help)
    if [[ $help == *$'\n'"  $previous "[!\ ]* ]]; then
        # An option's value. The help of a NAME lists the choices: "a (the default), b or c".
        sed -n "s/^  $previous NAME *//p" <<<"$help" | sed 's/ ([^)]*)//; s/ for .*//; s/,\| or / /g'
    elif [[ $current == -* ]]; then
        sed -n 's/^  \(-[a-z-]*\) .*/\1/p' <<<"$help"
        echo --help
    elif [[ $command == corpus && $COMP_CWORD == 2 ]]; then
        sed -n '1s/^Usage: pagescope corpus \([^ ]*\).*/\1/p' <<<"$help" | tr '|' ' '
    elif [[ $help == *TARGET* || $command == corpus ]]; then
        "$pagescope" fuzz --help | sed -n 's/^TARGET is \([^(]*\).*/\1/p' | sed 's/,\| or / /g'
    fi
}

_pagescope() {
    local words
    words=$(_pagescope_words "${1/#\~/$HOME}" "$2" "$3" 2>/dev/null)
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")
    # A target's place also takes a plug-in's files.
    if [[ $words == *machine* && ${#COMPREPLY[@]} != 0 ]]; then
        compopt -o filenames 2>/dev/null
        mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$2")
    fi
}

complete -o default -F _pagescope pagescope
