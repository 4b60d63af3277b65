# run_until_done COMMAND...: runs it on the job's ranks, and requeues the job if it stops at a checkpoint.
# SCHWARZWAVE_LAUNCHER replaces mpiexec, as in "srun --mpi=pmix".
run_until_done() {
    local launcher pid status signalled warned='' ending='' before job=${SLURM_JOB_ID:-}
    if [ -n "${SLURM_ARRAY_JOB_ID:-}" ]; then job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID; fi
    read -r -a launcher <<<"${SCHWARZWAVE_LAUNCHER:-mpiexec -n ${SLURM_NTASKS:-1}}"
    before=$(newest_checkpoint "$@")
    # The warning reaches only this shell, and only while it waits.
    trap 'signalled=1 warned=1; kill -USR1 "$pid" 2>/dev/null' USR1
    trap 'signalled=1 ending=1; kill -USR1 "$pid" 2>/dev/null' TERM
    "${launcher[@]}" "$@" &
    pid=$!
    while signalled=''; status=0; wait "$pid" || status=$?; [ -n "$signalled" ]; do
        [ -n "$ending" ] && [ -n "$job" ] || continue
        if [ -z "$warned" ] || was_cancelled "$job"; then job=''; continue; fi
        # The time is up, and this shell may be killed before the ranks have ended.
        while kill -0 "$pid" 2>/dev/null; do
            if [ "$(newest_checkpoint "$@")" != "$before" ]; then scontrol requeue "$job"; job=''; break; fi
            sleep 0.2 || true
        done
    done

    # Ranks that were killed after the warning get another job only if this one has advanced the run.
    if [ -n "$warned" ] && was_killed "$status" "$ending"; then
        if [ "$(newest_checkpoint "$@")" != "$before" ]; then
            status=75
        else
            echo "error: the ranks ended with no new checkpoint, so the job is not requeued" >&2
        fi
    fi
    if [ "$status" = 75 ] && [ -n "$job" ]; then scontrol requeue "$job"; fi
    return "$status"
}

# newest_checkpoint COMMAND...: prints a checksum of the newest one in the folder of --output, if there is any.
newest_checkpoint() {
    local word previous='' folder='' manifest newest=''
    for word; do
        if [ "$previous" = --output ]; then folder=$word; fi
        case $word in --output=*) folder=${word#*=} ;; esac
        previous=$word
    done
    for manifest in "$folder"/checkpoints/[0-9]*/manifest.json; do newest=$manifest; done
    if [ -n "$folder" ] && [ -f "$newest" ]; then cksum <"$newest"; fi
}

# was_cancelled JOB: tells whether SLURM is ending it for another reason than its time limit.
was_cancelled() {
    case $(squeue --noheader --jobs="$1" --format='%T %r' 2>/dev/null) in
        *TimeLimit*) return 1 ;;
        COMPLETING* | CANCELLED*) return 0 ;;
        *) return 1 ;;
    esac
}

# was_killed STATUS ENDING: tells whether a signal ended the ranks. After its own SIGTERM, mpiexec reports that as 1.
was_killed() {
    [ "$1" -gt 128 ] || { [ "$1" = 1 ] && [ -n "$2" ]; }
}
