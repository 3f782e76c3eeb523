#!/usr/bin/env bash
# Bash completion for lyapsim. It reads the program's own help, so it is never out of date.
_lyapsim() {
  local program=$1 current=$2 previous=$3 command=${COMP_WORDS[1]} words
  if ((COMP_CWORD == 1)); then
    words="--help --version $("$program" --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]*\) .*/\1/p')"
  elif [[ $previous == -a || $previous == --algorithm ]]; then
    words=$("$program" list | sed -n '/^Algorithms/,/^$/s/^  \([a-z][a-z-]*\) .*/\1/p; s/^  \([a-z0-9-]*\.rule\) .*/\1/p')
  elif [[ $current == -* ]]; then
    words=$("$program" "$command" --help 2>/dev/null | sed -n 's/^  \(-.,\)\?\(--[a-z-]*\).*/\2/p')
  elif [[ $previous == --* ]]; then
    words=$("$program" "$command" --help 2>/dev/null | awk -v flag="$previous" '$1 == flag && $2 ~ /^[a-z0-9-]+\|/ { gsub(/\|/, " ", $2); print $2 }')
  elif [[ $command =~ ^(run|predict|inspect)$ && -n $current ]]; then
    words="$("$program" list | sed -n '1,/^$/s/^  \([a-z][a-z-]*\) .*/\1/p; s/^  \([a-z0-9-]*\.problem\) .*/\1/p') $(compgen -f -- "$current" | grep -v '[^[:alnum:]_./-]')"
  fi
  mapfile -t COMPREPLY < <(compgen -W "${words-}" -- "$current")
}
complete -o default -o filenames -F _lyapsim lyapsim
