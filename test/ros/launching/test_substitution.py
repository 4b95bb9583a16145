import pytest
import yaml

from jai_tm1405_driver.config.parameter_file import parameter_text
from jai_tm1405_driver.ros.launching.substitution import substitute


def expanded(text, value, encoding="utf-8"):
    return substitute(text.encode(encoding), lambda typed: typed.replace("$(var x)", value))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keys_and_values_are_replaced_and_the_rest_stays(encoding):
    text = '# 5 µs $(not this\r\n$(var x):\r\n  a: $(var x)_lens  # $(\r\n  b: "1\\n2"\r\n'
    assert yaml.safe_load(expanded(text, "left", encoding)) == {
        "left": {"a": "left_lens", "b": "1\n2"}
    }


@pytest.mark.parametrize("value", ["00189", "a: b", "x # y", '"', "{", "off", "1e5", "", "a\nb: 1"])
def test_a_result_stays_text(value):
    assert yaml.safe_load(expanded("a: $(var x)", value)) == {"a": value}


@pytest.mark.parametrize(("text", "value"), [("true", True), ("5.5", 5.5), ("[1, 20]", [1, 20])])
def test_a_number_or_flag_keeps_its_type_unless_quoted(text, value):
    assert yaml.safe_load(expanded("a: $(var x)\nb: '$(var x)'", text)) == {"a": value, "b": text}


def test_later_lines_keep_their_numbers():
    result = expanded("p:\n  a: |\n    one $(var x)\n    two\n  b: 1\n", "y")
    assert yaml.safe_load(result) == {"p": {"a": "one y\ntwo\n", "b": 1}}
    assert result.splitlines()[4] == "  b: 1"


def test_a_saved_file_is_left_alone_whatever_its_text_holds():
    assert expanded(parameter_text({"plc.program": "# $(var x)\n"}), "y") is None


def test_a_value_past_the_limit_is_refused_with_its_line():
    with pytest.raises(ValueError, match=r"line 2: .* 8192 characters at most"):
        expanded("a: 1\nb: $(var x)" + "y" * 9000, "")
