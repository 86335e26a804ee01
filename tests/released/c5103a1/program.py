"""A program that uses what commit c5103a1 adds to release 0.1.0, and nothing internal.

Run as a script, it writes interface.json. Do that with that commit alone; see ../README.md.
"""

from released import records
from released.c5103a1 import use_commands, use_library, use_names, use_plug_ins, use_sweeps
from released.c5103a1.stored import ARCHIVE
from released.program import Program, outputs

RECORD = "c5103a1/interface.json"
SECTIONS = {
    "names": use_names.names,
    "classes": use_names.classes,
    "rivals": use_library.rivals,
    "models": use_library.models,
    "stopping and traces": use_library.stopping_and_traces,
    "weights": use_library.weights,
    "generators and steps": use_library.data,
    "built-in subclasses": use_plug_ins.subclasses,
    "method hooks": use_plug_ins.method_hooks,
    "model hooks": use_plug_ins.model_hooks,
    "outside solvers": use_plug_ins.outside_solvers,
    "check_method": use_plug_ins.checking,
    "compare": use_sweeps.compare,
    "figures": use_sweeps.figures,
    "help and list": use_commands.help_and_list,
    "compare and plot commands": use_commands.reading,
    "check command": use_commands.check,
    "fit of new models": use_commands.fit,
}
SECTIONS_WITH_CLIENT = {
    "study in Python": use_sweeps.study,
    "new sweep keys": use_sweeps.keys,
    "run --with": use_commands.running,
}
PROGRAM = Program(ARCHIVE, SECTIONS, SECTIONS_WITH_CLIENT)

if __name__ == "__main__":
    # A section with the name of one of the first release's records only what that one lacks.
    records.write(RECORD, records.additions(records.read("interface.json"), outputs(PROGRAM)))
