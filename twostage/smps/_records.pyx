"""Read the plain records of a stoch file, which are nearly all of a large one.

A plain record has only names that were seen before and ordinary numbers. Anything else is left to
twostage/smps/stoch.py, which knows the whole format and words the errors.
"""

from cpython cimport array
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport NAN, fabs
from libc.string cimport memcpy

cdef enum:
    MOST_WORDS = 5
    LONGEST_KEY = 1024
    ROOT = -1

# A number from here on may stand for infinity, which the full reader decides.
cdef double HUGE_NUMBER = 1e20

cdef struct Word:
    const char* text
    Py_ssize_t size


def take_plain(list lines, Py_ssize_t start, long long first_line, law, str head, set periods):
    """Add records to `law` from lines[start] on, and return the index of the first not taken.

    `head` is what starts the law's next outcome: "SC", "BL name", or "" to take none.
    """
    cdef dict known = law.known, names = law.names
    cdef array.array slots = law.slots, values = law.values, heads = law.heads, p = law.p
    cdef Word words[MOST_WORDS]
    cdef int slot[2]
    cdef double value[2]
    cdef long long outcome[3]
    cdef Py_ssize_t i, j, count
    cdef bint scenarios = head == "SC"
    cdef bytes block = head.encode()
    for i in range(start, len(lines)):
        count = split(lines[i], words)
        if count == 0:
            continue
        if count == 5 and scenarios and is_code(words[0], b"S", b"C"):
            name, parent, value[0] = text_of(words[1]), text_of(words[2]), number(words[3])
            if name is None or name in names or text_of(words[4]) not in periods:
                return i
            above = names.get(parent, ROOT if parent == "ROOT" or parent == "'ROOT'" else None)
            if above is None or not value[0] >= 0:
                return i
            outcome[1] = above
            names[name] = len(names)
        elif count == 4 and is_code(words[0], b"B", b"L") and key(words[0], words[1]) == block:
            outcome[1], value[0] = 0, number(words[3])
            if text_of(words[2]) not in periods or not value[0] >= 0:
                return i
        elif count == 3 or count == 5:
            for j in range(count // 2):
                slot[j] = known.get(key(words[0], words[2 * j + 1]), -1)
                value[j] = number(words[2 * j + 2])
                if slot[j] < 0 or value[j] != value[j]:
                    return i
            array.extend_buffer(slots, <char*> slot, count // 2)
            array.extend_buffer(values, <char*> value, count // 2)
            continue
        else:
            return i
        outcome[0], outcome[2] = len(values), first_line + i
        array.extend_buffer(heads, <char*> outcome, 3)
        array.extend_buffer(p, <char*> value, 1)
    return len(lines)


cdef Py_ssize_t split(str line, Word* words) except -1:
    """Count the words between blanks and tabs, up to one more than `words` holds."""
    cdef Py_ssize_t size, at = 0, count = 0
    cdef const char* text = PyUnicode_AsUTF8AndSize(line, &size)
    while True:
        while at < size and (text[at] == c" " or text[at] == c"\t"):
            at += 1
        if at == size:
            return count
        if count == MOST_WORDS:
            return count + 1
        words[count].text = text + at
        while at < size and text[at] != c" " and text[at] != c"\t":
            at += 1
        words[count].size = text + at - words[count].text
        count += 1


cdef inline bint is_code(Word word, char first, char second) noexcept:
    return word.size == 2 and word.text[0] == first and word.text[1] == second


cdef bytes key(Word first, Word second):
    """The two words with a blank between them, or None if they are very long."""
    cdef char joined[LONGEST_KEY]
    if first.size + 1 + second.size > LONGEST_KEY:
        return None
    memcpy(joined, first.text, first.size)
    joined[first.size] = c" "
    memcpy(joined + first.size + 1, second.text, second.size)
    return joined[:first.size + 1 + second.size]


cdef str text_of(Word word):
    """The word, or None unless it is printable ASCII: other characters may be white space."""
    cdef Py_ssize_t i
    for i in range(word.size):
        if not 32 < <unsigned char> word.text[i] < 127:
            return None
    return word.text[:word.size].decode("ascii")


cdef double number(Word word) noexcept:
    """The word's value, or NaN unless it is an ordinary number."""
    cdef char* end
    cdef double value
    try:
        value = PyOS_string_to_double(word.text, &end, NULL)
    except Exception:
        return NAN
    return value if end == word.text + word.size and fabs(value) < HUGE_NUMBER else NAN
