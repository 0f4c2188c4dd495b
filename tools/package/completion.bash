# Completion of the unitheap command, for Bash. Where it offers nothing, Bash
# offers file names.

_unitheap() {
  # By command: its subcommands and its options. By option that takes a value:
  # its choices, if it has any.
  # @TABLES@

  local current=$2 path=unitheap option='' word i
  COMPREPLY=()
  for ((i = 1; i < COMP_CWORD; i++)); do
    word=${COMP_WORDS[i]}
    if [[ $word == = ]]; then
      # Bash cuts --format=json and limit=1G into three words each.
      option=${option:-=}
    elif [[ $option ]]; then
      option=''
    elif [[ ${values[$path $word]+set} ]]; then
      option=$word
    elif [[ ${options[$path $word]+set} ]]; then
      path+=" $word"
    elif [[ $path == 'unitheap run' && $word != -?* ]]; then
      # The rest is another command's line, which bash-completion can take on.
      if declare -F _command_offset >/dev/null; then _command_offset "$i"; fi
      return 0
    fi
  done

  if [[ $option ]]; then
    mapfile -t COMPREPLY < <(compgen -W "${values[$path $option]-}" -- "$current")
  elif [[ $current == -* ]]; then
    mapfile -t COMPREPLY < <(compgen -W "${options[$path]}" -- "$current")
  elif [[ $path == 'unitheap run' ]]; then
    mapfile -t COMPREPLY < <(compgen -c -- "$current")
  else
    mapfile -t COMPREPLY < <(compgen -W "${subcommands[$path]}" -- "$current")
  fi
}

complete -o default -F _unitheap unitheap
