from email import message_from_string

import pytest

from dotgentoo.pypi.licenses import license_of

MIT = "Permission is hereby granted, free of charge, to any person obtaining a copy"
BSD_2 = "Redistribution and use in source and binary forms"


@pytest.mark.parametrize(
    ("metadata", "text", "expected"),
    [
        ("License-Expression: Apache-2.0 OR BSD-2-Clause", MIT, "|| ( Apache-2.0 BSD-2 )"),
        ("License-Expression: MIT-CMU", BSD_2, "HPND"),
        ("Classifier: License :: OSI Approved :: BSD License", BSD_2, "BSD-2"),
        ("Classifier: License :: OSI Approved :: Python Software Foundation License", MIT, "PSF-2"),
        ("License: GNU General Public License v3 or later", "", "GPL-3+"),
        ("License: Some Proprietary Software", MIT, "all-rights-reserved"),
        ("License: see the file", MIT, "MIT"),
        ("License: UNKNOWN", "", ""),
    ],
)
def test_the_licence_is_what_the_package_declares(metadata, text, expected):
    assert license_of(message_from_string(metadata), [text], {}) == expected
