# shellcheck shell=bash
# Bash completion for babelctl.
_babelctl() {
  local commands='status doctor interfaces neighbours routes why monitor metrics web config reload apply
    keygen mesh ioam paths verdicts traces trace
    verify domain keys protection exports policy attestation attest decode'
  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} word
  COMPREPLY=()
  case $previous in
    domain)
      mapfile -t COMPREPLY < <(compgen -W 'init add list request enrol' -- "$current")
      return
      ;;
    mesh)
      mapfile -t COMPREPLY < <(compgen -W 'links events netjson meshviewer' -- "$current")
      return
      ;;
    policy)
      mapfile -t COMPREPLY < <(compgen -W 'check explain paths attributes register define' -- "$current")
      return
      ;;
    attest)
      mapfile -t COMPREPLY < <(compgen -W 'enrol record check' -- "$current")
      return
      ;;
    traces)
      mapfile -t COMPREPLY < <(compgen -W 'signed' -- "$current")
      return
      ;;
    web)
      mapfile -t COMPREPLY < <(compgen -W 'metrics-only host' -- "$current")
      return
      ;;
    -s | keygen | decode | init | add | list | request | enrol | register | define)
      mapfile -t COMPREPLY < <(compgen -f -- "$current")
      return
      ;;
  esac
  if [[ $current == -* ]]; then
    mapfile -t COMPREPLY < <(compgen -W '-s --json --help --version' -- "$current")
    return
  fi
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $word != trace || $previous == trace ]] ||
      mapfile -t COMPREPLY < <(compgen -W 'count interval size from proto port' -- "$current")
    [[ $word != verify ]] || mapfile -t COMPREPLY < <(compgen -f -- "$current")
    [[ " ${commands//$'\n'/ } " == *" $word "* ]] && return
  done
  mapfile -t COMPREPLY < <(compgen -W "$commands" -- "$current")
}
complete -o filenames -F _babelctl babelctl
