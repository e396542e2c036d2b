// A solid's view carries a second image whose colours are face numbers; a planar one has a path for each.
const tip = document.getElementById("pointed");
for (const view of document.querySelectorAll(".views svg")) {
  // The rows that its numbers stand for are in the next table.
  const table = () => [...document.querySelectorAll("table")].find(
    (table) => view.compareDocumentPosition(table) & Node.DOCUMENT_POSITION_FOLLOWING,
  );
  let numbers = null;
  if (view.dataset.faces) {
    const image = new Image();
    image.onload = () => {
      numbers = new OffscreenCanvas(image.width, image.height).getContext("2d", { willReadFrequently: true });
      numbers.drawImage(image, 0, 0);
    };
    image.src = view.dataset.faces;
  }
  view.onpointerleave = () => (tip.hidden = true);
  view.onpointermove = view.onpointerdown = (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(view.getScreenCTM().inverse());
    const [low, middle, high] = numbers ? numbers.getImageData(at.x, at.y, 1, 1).data : [0, 0, 0];
    const face = Number(event.target.dataset.face) || low + (middle << 8) + (high << 16);
    tip.hidden = !face;
    if (face) {
      const cells = [...table().rows[face].cells];
      tip.textContent = cells.map((cell) => cell.textContent).filter(Boolean).join(" · ");
      tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
      tip.style.top = `${event.clientY + 18}px`;
    }
  };
}
