"""What a script may ask of the engine. A command or option that is not named here never runs."""

from data_contracts.opendss.syntax import ScriptError, Word

# They change the circuit in memory, and neither name a file nor reach a property that could.
PLAIN_COMMANDS = frozenset({
    "select", "enable", "disable", "open", "close", "calcvoltagebases", "setkvbase", "buildy",
    "init", "allocateloads", "makebuslist", "reprocessbuses", "setbusxy", "setloadandgenkv",
    "interpolate", "reconductor", "remove", "reduce", "makeposseq",
})  # fmt: skip
# They would change the circuit too, but only by way of a file that they write.
REFUSED_COMMANDS = frozenset({"rephase", "distribute", "estimate", "obfuscate"})
OPTIONS = frozenset({
    "type", "class", "element", "object", "bus", "terminal", "year", "%growth", "loadmult",
    "genmult", "loadmodel", "tolerance", "maxiterations", "miniterations", "maxcontroliter",
    "algorithm", "controlmode", "allowduplicates", "voltagebases", "basefrequency",
    "defaultbasefrequency", "earthmodel", "longlinecorrection", "cktmodel", "%normal",
    "defaultdaily", "defaultyearly", "allocationfactors", "cfactors", "numallociterations",
    "zonelock", "keeplist", "reduceoption", "keepload", "zmag",
})  # fmt: skip
FILE_PROPERTIES = frozenset({"csvfile", "pqcsvfile", "sngfile", "dblfile"})

_ONLY_FOR_DYNAMICS = frozenset({"shaftmodel", "dynadll", "shaftdata", "dynadata", "userdata"})
_WRITING = frozenset({"debugtrace", "memorymapping"})
# The first letters of the actions that write no file; a switching device has no others.
_HARMLESS_ACTIONS = {"loadshape": "n", "energymeter": "ar", "tshape": "", "priceshape": ""}
_SWITCHING = frozenset({"swtcontrol", "relay", "recloser", "fuse"})


def is_harmless(kind: str, word: Word) -> bool:
    """Whether a property may be set. Raises `ScriptError` if the model cannot do without it."""
    if word.name == "usermodel":
        if word.value.strip().lower() in ("", "none"):
            return False
        raise ScriptError(
            f"UserModel would load the library {word.value[:60]!r}, which is never done; "
            "give the element one of the engine's own models"
        )
    if word.name == "action" and kind not in _SWITCHING:
        return word.value[0].lower() in _HARMLESS_ACTIONS.get(kind, "")
    return word.name not in _ONLY_FOR_DYNAMICS and word.name not in _WRITING
