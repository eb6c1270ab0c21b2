"""Reading the page in a browser. What is drawn is read back from the canvases' pixels."""

import base64
import io

import numpy as np
from matplotlib.image import imread

MM = 96 / 25.4
MARKUP = "<img src=x onerror=alert(1)>&amp;\"'</script>"


def pixels(canvas):
    data = canvas.evaluate("(canvas) => canvas.toDataURL()").partition(",")[2]
    return np.rint(255 * imread(io.BytesIO(base64.b64decode(data)))[..., :3]).T if data else np.zeros((3, 0, 0))


def green(canvas):
    """Whether each column of a tile has some of the trace."""
    red, green, _ = pixels(canvas)
    return (green > red + 60).any(axis=1)


def striped(canvas):
    """Whether each column has the red stripes of a gap, in its upper half."""
    red, green, blue = pixels(canvas)
    return ((red > green + 45) & (abs(green - blue) < 12) & (green < 160))[:, : red.shape[1] // 2].any(axis=1)


def ink(canvas):
    """The black trace's pixels on the paper, by column and row."""
    return pixels(canvas).max(axis=0) < 95


def longest_run(flags):
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return max(edges[1::2] - edges[::2], default=0)


def tile(page, name):
    return page.locator(f".tile[title='{name}']")


def shows(page, selector, text):
    page.locator(selector, has_text=text).first.wait_for()


def violet(canvas):
    """Whether each column has the colour of an event."""
    red, green, blue = pixels(canvas)
    return ((blue > green + 60) & (red > green + 25)).any(axis=1)


def place(page):
    """The first second on the paper, and the seconds that it is wide."""
    return page.evaluate("() => [recording.left, recording.seconds]")


def is_uncut(element):
    """Whether all of an element's text is inside its own box and the window."""
    return element.evaluate(
        """(element) => {
            const range = document.createRange();
            range.selectNodeContents(element);
            const [text, box] = [range, element].map((each) => each.getBoundingClientRect());
            return text.right <= Math.min(box.right, innerWidth) + 1 && text.bottom <= box.bottom + 1;
        }"""
    )


def frames(page, count=2):
    for _ in range(count):
        page.evaluate("() => new Promise(requestAnimationFrame)")
