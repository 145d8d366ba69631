import pytest

from napari_ccmf.study.options import OPTIONS

BOX = (1, 2, 3), (4, 5, 6)


@pytest.mark.parametrize(
    ("text", "boxes"),
    [
        ("2=1,2,3:4,5,6", ((2, *BOX),)),
        ("2: (1, 2, 3), (4, 5, 6)", ((2, *BOX),)),
        ("7 1 2 3 4 5 6", ((7, *BOX),)),
        ("1,2,3:4,5,6", ((None, *BOX),)),
        ("2=1,2:3,4; 5 6 7 8;", ((2, (1, 2), (3, 4)), (None, (5, 6), (7, 8)))),
    ],
)
def test_boxes_as_people_type_them(text, boxes):
    assert OPTIONS["box"].parse("box", text) == boxes


@pytest.mark.parametrize(
    "text", ["1:4,2:5,3:6", "2 1:4 2:5", "2=1,2,3:4,5", "2=1,2,3", "2=1.5,2:3,4", "liver", ";"]
)
def test_what_could_be_misread_as_a_box_is_refused(text):
    with pytest.raises(ValueError, match="Give a label and two corners"):
        OPTIONS["box"].parse("box", text)
