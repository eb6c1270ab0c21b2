const table = document.querySelector("#records table");
const rows = [...table.tBodies[0].rows];
const names = new Intl.Collator(undefined, { numeric: true });

for (const heading of table.tHead.rows[0].cells) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const isText = heading.classList.contains("text");
    const keyed = [...table.tBodies[0].rows].map((row) => [row.cells[heading.cellIndex].textContent, row]);
    const figure = (text) => parseFloat(text.replaceAll(",", ""));
    // Empty cells go last in either direction.
    keyed.sort(([a], [b]) => !a - !b || sign * (isText ? names.compare(a, b) : figure(a) - figure(b)) || 0);
    table.tBodies[0].replaceChildren(...keyed.map(([, row]) => row));
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  });
}

document.querySelector("#records input").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = [...row.querySelectorAll(".text")].map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.hidden = !words.every((word) => text.includes(word));
  }
});
