"""The simulator's own description with features removed, renamed or retyped.

Each function takes and gives the XML's bytes, which ``SimulatorConfig(description=...)`` serves.
The registers behind them keep working, and both Aravis and the reference GenApi load the result.
"""

import random
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from jai_tm1405_driver.simulator import SimulatedCamera, SimulatorConfig

NEEDED_TO_STREAM = frozenset(
    "Width Height PixelFormat PayloadSize AcquisitionStart AcquisitionStop".split()  # noqa: SIM905
)
_OTHER_KINDS = {
    "Integer": ("Float", "Boolean", "Command", "Enumeration"),
    "Enumeration": ("Integer", "Boolean", "Command"),
    "Boolean": ("Integer", "Command", "Enumeration"),
    "Command": ("Integer", "Boolean"),
    "Float": ("String",),
    "StringReg": ("Integer",),
}


def own_xml(**config):
    return SimulatedCamera(SimulatorConfig(**config)).description()


def feature_names(xml):
    root = _parse(xml)
    listed = [each.text for each in root.iter("pFeature")]
    categories = {each.get("Name") for each in root.iter("Category")}
    return [name for name in listed if name not in categories]


def remove(xml, *names):
    root = _parse(xml)
    for name in names:
        _remove(root, name)
    return _text(root)


def rename(xml, name, new=None):
    root = _parse(xml)
    _rename(root, name, new)
    return _text(root)


def retype(xml, name, kind=None):
    """``kind`` is a GenICam element name such as ``Command``; by default any other."""
    root = _parse(xml)
    _retype(root, name, kind)
    return _text(root)


def change_entries(xml, name, /, **changes):
    """``Knee=None`` drops an entry, ``Knee="Bend"`` renames it and ``Knee=7`` gives it a code."""
    root = _parse(xml)
    _change_entries(root, name, changes)
    return _text(root)


def mutate(xml, seed, count=5, spare=NEEDED_TO_STREAM):
    """Change ``count`` features at random. Gives the XML, and what was done to each by name."""
    root, chance = _parse(xml), random.Random(seed)
    names = [name for name in feature_names(xml) if name not in spare]
    # Half of all features are the PLC's expressions, which would crowd out the rest.
    names = [name for name in names if not name.startswith("PLC_Q") or chance.random() < 0.05]
    done = {}
    for name in chance.sample(names, count):
        node = _node(root, name)
        entries = [each.get("Name") for each in node.iter("EnumEntry")]
        how = chance.choice(["removed", "renamed", "retyped", *["entries"] * (len(entries) > 1)])
        if how == "removed":
            _remove(root, name)
        elif how == "renamed":
            _rename(root, name, None)
        elif how == "retyped":
            how = f"retyped as {_retype(root, name, chance.choice(_OTHER_KINDS[node.tag]))}"
        else:
            entry = chance.choice(entries)
            new = chance.choice([None, f"{entry}Other"])
            _change_entries(root, name, {entry: new})
            how = f"entry {entry} {'renamed' if new else 'removed'}"
        done[name] = how
    return _text(root), done


def _parse(xml):
    root = ElementTree.fromstring(xml)
    root.set("xmlns", root.tag[1:].partition("}")[0])
    for each in root.iter():
        each.tag = each.tag.rpartition("}")[2]
    return root


def _text(root):
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _node(root, name):
    (node,) = (each for each in root if each.get("Name") == name)
    return node


def _pointers(root, name):
    return [(n, p) for n in root for p in n if p.tag.startswith("p") and p.text == name]


def _remove(root, name):
    """Formulas that read the feature go on reading the register behind it."""
    node = _node(root, name)
    root.remove(node)
    for parent, pointer in _pointers(root, name):
        if pointer.tag in ("pFeature", "pSelected"):
            parent.remove(pointer)
        else:
            pointer.text = node.findtext("pValue")


def _rename(root, name, new):
    new = new or f"{name}Other"
    _node(root, name).set("Name", new)
    for _, pointer in _pointers(root, name):
        pointer.text = new


def _retype(root, name, kind):
    old = _node(root, name)
    kind = kind or _OTHER_KINDS[old.tag][0]
    listings = [parent for parent, pointer in _pointers(root, name) if pointer.tag == "pFeature"]
    _remove(root, name)
    for category in listings:
        SubElement(category, "pFeature").text = name
    new = Element(kind, Name=name)
    root.append(new)
    if kind == "Enumeration":
        for code in (0, 1):
            SubElement(SubElement(new, "EnumEntry", Name=f"Code{code}"), "Value").text = str(code)
    if old.tag in ("Float", "StringReg"):
        SubElement(new, "Value").text = "1"
    else:
        SubElement(new, "pValue").text = old.findtext("pValue")
    if kind == "Command":
        SubElement(new, "CommandValue").text = "1"
    return kind


def _change_entries(root, name, changes):
    node = _node(root, name)
    for entry, change in changes.items():
        (element,) = (each for each in node.iter("EnumEntry") if each.get("Name") == entry)
        if change is None:
            node.remove(element)
        elif isinstance(change, str):
            element.set("Name", change)
        else:
            element.find("Value").text = str(change)
