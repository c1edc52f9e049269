/* How the command drives a target binary, so that it never loads faulty code itself.
 *
 * Under an engine, a binary reads the variables below. Started as `BINARY --pagescope VERB ...`,
 * it is a tool, whichever engine it was built for:
 *
 *     describe            prints {"protocol":1,"name":"...","scripts":true}; false for a parser.
 *                         "options" has a plug-in's, each as {"name","min","max"}
 *     grammar OUT         writes what the AFL++ mutator needs to know of the target
 *     decode INPUT        prints an input as a script
 *     encode SCRIPT OUT   writes a script as an input, fitted to what the target takes;
 *                         more pairs may follow
 *     run FILE...         reruns each, and prints its verdict; sanitizers report on standard error
 *     shrink FILE DIR     confirms and shrinks, fills the folder DIR, and prints the verdict
 *     shrink-any FILE DIR the same, but a script that stays long may become another failure
 *
 * A traced build, which is started where the sources' paths are meant from, goes on with that DIR:
 *
 *     group DIR KNOWN     compares its failure with those in the folder KNOWN, and prints
 *                         {"traced":true,"alike":[ID...],"same":ID}: those that may have the same
 *                         cause, and the nearest that does, or "". KNOWN has scripts ID~N.ops, and
 *                         profiles ID~N.profile that this verb made. "traced" is false if the
 *                         script passes in this build
 *     rank DIR            after `group`: prints {"traced":true,"story","blame","ranked"}. The last
 *                         has more lines than "blame", each with a "score"
 *     blame DIR           the same, and it records again
 *
 * A FILE is a script if its name ends in .ops, and otherwise an input. The exit status is 0 if
 * nothing failed, 1 if something did, and 2 with a message on standard error for bad usage, a bad
 * file or a bad adapter. Only a printed verdict is a finding: anything else is a broken binary.
 *
 * A verdict is one line of JSON, {"failed":false} or
 *
 *     {"failed":true,"kind":"invariant","invariant":"heap.overlap","message":"...",
 *      "signature":"heap.overlap@heap.alloc","step":3,"op":"heap.alloc c size=8","ops":4}
 *
 * `kind` is invariant, sanitizer or hang. `step` counts from 1 after the configuration, and `ops`
 * counts the script's lines, configuration included. `signature` is a guess at the cause, for want
 * of a trace. A failure also has "story" and "blame", as in a recording, and may have:
 *
 *     "unfinished"      time ran out while it was being shrunk
 *     "silence"         for a UBSan report, the flag that turns its kind off
 *     "scheduled"       threads have a part in it, so a traced build cannot repeat it
 *     "only_undefined"  the script passes if that report is passed over
 *
 * UBSan reports are passed over, unless the file's name or its signature comment has their kind,
 * or it has no signature and nothing else fails. A pass then has the first as "unrelated".
 */
#ifndef FUZZ_HARNESS_PROTOCOL_H
#define FUZZ_HARNESS_PROTOCOL_H

#include "fuzz/harness/counters.h"

#define PS_FUZZ_PROTOCOL 1
#define PS_FUZZ_TOOL_FLAG "--pagescope"
#define PS_FUZZ_EXIT_REFUSED 2
#define PS_FUZZ_UNDEFINED "ubsan." /* how the invariant of such a report begins */
#define PS_FUZZ_RACE "tsan."       /* the same for what only the binary with that sanitizer sees */
#define PS_FUZZ_KNOWN_MARK '~'
#define PS_FUZZ_MAX_INPUT 4096 /* bytes; what to tell an engine */

/* A folder. With it, a failure does not stop the engine: the input is saved there, under a name
 * that stands for the failure, unless that name exists. Keep the name when rerunning it. Remove a
 * file that does not fail again, and another will come. Names that begin with a dot are unfinished.
 * Without it, a failure aborts, as engines expect. */
#define PS_FUZZ_ENV_SUSPECTS "PAGESCOPE_SUSPECTS"

/* A file, made if need be, to which each input adds its counts. Processes may share one. */
#define PS_FUZZ_ENV_COUNTERS "PAGESCOPE_COUNTERS"

#define PS_FUZZ_ENV_MUTATOR                                                                        \
    "PAGESCOPE_MUTATOR"                         /* "engine": libFuzzer mutates bytes its own way   \
                                                 */
#define PS_FUZZ_ENV_CHECKS "PAGESCOPE_CHECKS"   /* "off": ops are applied but not judged */
#define PS_FUZZ_ENV_GRAMMAR "PAGESCOPE_GRAMMAR" /* for the AFL++ mutator: what `grammar` wrote */

/* Milliseconds that `shrink` or `group` may search for. Confirming and saving come on top. */
#define PS_FUZZ_ENV_PATIENCE "PAGESCOPE_PATIENCE"

/* What `shrink` writes. A parser's finding has only the input and the stack. */
#define PS_FUZZ_SCRIPT_FILE "repro.ops"
#define PS_FUZZ_INPUT_FILE "repro.bin"           /* the shrunk input */
#define PS_FUZZ_STACK_FILE "stack.txt"           /* the failure, and any sanitizer's report */
#define PS_FUZZ_RECORDING_FILE "recording.jsonl" /* see recording.h */
#define PS_RECORDING_VERSION 1
#define PS_FUZZ_C_FILE "repro.c"   /* for a plug-in */
#define PS_FUZZ_SCRATCH ".scratch" /* a folder for the later verbs, to be removed after them */
#define PS_FUZZ_PROFILE_FILE PS_FUZZ_SCRATCH "/profile"

#endif
