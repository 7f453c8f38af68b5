"""The tokens of "unicode" and "unicode_full", step by step as docs/reference/format.md has them.

It shares no code and no table with the package.
"""

import regex
import unicodedata2
from regex import _regex

IGNORED = regex.compile(r"[\p{Default_Ignorable_Code_Point}\u0640]")
VARIANTS = {
    **{"\u0326": "\u0327", "\u06a9": "\u0643", "\u06cc": "\u064a", "\u09ce": "\u09a4\u09cd"},
    **{"\u0d7a": "\u0d23\u0d4d", "\u0d7b": "\u0d28\u0d4d", "\u0d7c": "\u0d30\u0d4d"},
    **{"\u0d7d": "\u0d32\u0d4d", "\u0d7e": "\u0d33\u0d4d", "\u0d7f": "\u0d15\u0d4d"},
}
JAMO = regex.compile("[\u1100-\u1112][\u1161-\u1175][\u11a8-\u11c2]?")
ACCENT = regex.compile(
    r"(?V1)[[\p{sc=Zinh}\p{sc=Cyrl}\p{sc=Hebr}\p{sc=Arab}\p{sc=Syrc}]"
    r"--[\p{ccc=0}\p{ccc=7}\p{ccc=8}]]"
)
LETTER = r"[\p{L}\p{N}_]"
CJK = (
    rf"[{LETTER}&&[\p{{Ideographic}}\p{{sc=Hani}}\p{{sc=Hira}}\p{{sc=Kana}}\p{{sc=Hang}}"
    r"\p{sc=Bopo}\p{sc=Yiii}\u3031-\u3035\u303c\u30fc]]"
)
UNSPACED = r"[\p{L}&&[\p{Line_Break=SA}\p{sc=Bali}\p{sc=Bugi}\p{sc=Java}]]"
WORD = f"[{LETTER}--{CJK}--{UNSPACED}]"
TOKEN_WORD = (
    rf"{WORD}[{WORD}\p{{M}}]+|{WORD}(?:(?<![\0-\u07ff])|(?={CJK})|(?<={CJK}\p{{M}}*{WORD}))"
)
RUNS = {
    analyzer: regex.compile(
        rf"(?V1)({word})|({CJK}[{CJK}\p{{M}}]*)|({UNSPACED}[{UNSPACED}\p{{M}}]*)"
    )
    for analyzer, word in [("unicode", TOKEN_WORD), ("unicode_full", rf"{WORD}[{WORD}\p{{M}}]*")]
}
CLUSTER = regex.compile(r"\P{M}\p{M}*")
DOTTED_I = regex.compile("i\u0307+")


def normalised(text, lowercase=True, strip_accents=None):
    text = IGNORED.sub("", unicodedata2.normalize("NFKD", text))
    for variant, replacement in VARIANTS.items():
        text = text.replace(variant, replacement)
    text = unicodedata2.normalize("NFD", text)
    text = JAMO.sub(lambda found: unicodedata2.normalize("NFC", found[0]), text)
    if lowercase:
        text = _regex.fold_case(regex.UNICODE | regex.IGNORECASE | regex.FULLCASE, text)
        text = DOTTED_I.sub("i", text.replace("I", "i").replace("\u0131", "i"))  # regex keeps I
    return ACCENT.sub("", text) if strip_accents else text


def tokens(text, lowercase=True, strip_accents=None, analyzer="unicode"):
    found = []
    for word, cjk, unspaced in RUNS[analyzer].findall(normalised(text, lowercase, strip_accents)):
        if word:
            found.append(word)
            continue
        clusters = CLUSTER.findall(cjk or unspaced)
        for place, cluster in enumerate(clusters):
            if cjk or len(clusters) == 1:
                found.append(cluster)
            if place + 1 < len(clusters):
                found.append(cluster + clusters[place + 1])
    return found


def ngrams(text, ngram_range=(1, 1), stop_words=None, analyzer="unicode", **folding):
    stopped = {normalised(word, **folding) for word in stop_words or ()}
    kept = [token for token in tokens(text, analyzer=analyzer, **folding) if token not in stopped]
    lengths = range(ngram_range[0], ngram_range[1] + 1)
    return [" ".join(kept[i : i + n]) for n in lengths for i in range(len(kept) - n + 1)]
