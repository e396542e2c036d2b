// A solid's view carries a second image whose colours are face numbers; a planar one has a path for each.
const tip = /** @type {HTMLElement} */ (document.getElementById("pointed"));
for (const view of /** @type {NodeListOf<SVGSVGElement>} */ (document.querySelectorAll(".views svg"))) {
  // The rows that its numbers stand for are in the next table.
  const rows = () => [...document.querySelectorAll("table")].filter(
    (table) => view.compareDocumentPosition(table) & Node.DOCUMENT_POSITION_FOLLOWING,
  )[0].rows;
  /** @type {OffscreenCanvasRenderingContext2D | null} */
  let numbers = null;
  if (view.dataset.faces) {
    const image = new Image();
    image.onload = () => {
      numbers = new OffscreenCanvas(image.width, image.height).getContext("2d", { willReadFrequently: true });
      numbers?.drawImage(image, 0, 0);
    };
    image.src = view.dataset.faces;
  }
  const numberAt = (/** @type {MouseEvent} */ event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(view.getScreenCTM()?.inverse());
    const [low, middle, high] = numbers ? numbers.getImageData(at.x, at.y, 1, 1).data : [0, 0, 0];
    return Number(/** @type {SVGElement} */ (event.target).dataset.face) || low + (middle << 8) + (high << 16);
  };
  view.onclick = (event) => {
    const detail = { isBody: rows()[0].cells[0].textContent === "body", number: numberAt(event) };
    document.dispatchEvent(new CustomEvent("choose", { detail }));
  };
  view.onpointerleave = () => (tip.hidden = true);
  view.onpointermove = view.onpointerdown = (event) => {
    const number = numberAt(event);
    tip.hidden = !number;
    if (number) {
      tip.textContent = [...rows()[number].cells].map((cell) => cell.textContent).filter(Boolean).join(" · ");
      tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
      tip.style.top = `${event.clientY + 18}px`;
    }
  };
}
