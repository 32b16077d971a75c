// Moving through the slides, and the speaker's window. It follows frames.js in one script.

const SWIPE_PIXELS = 50;
const STEPS = { ArrowRight: 1, PageDown: 1, " ": 1, ArrowLeft: -1, PageUp: -1, Home: -Infinity, End: Infinity };
const slides = [...document.querySelectorAll(".slide")];
const isSpeaker = location.search === "?speaker";
let current = 0, partner = isSpeaker ? opener : null, touched = null;

// Text that does not fit gets smaller letters.
function fit(slide) {
  const main = slide.querySelector("main"), boxes = [main, ...main.querySelectorAll(".table > div")];
  const overflows = (box) => box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > box.clientWidth + 1;
  main.style.fontSize = "";
  for (let percent = 96; percent > 20 && boxes.some(overflows); percent -= 4) main.style.fontSize = `${percent}%`;
}

function go(number, tell = true) {
  current = Math.min(Math.max(number, 0), slides.length - 1);
  slides.forEach((slide, k) => slide.classList.toggle("current", k === current));
  document.querySelector(".enlarged")?.classList.remove("enlarged");
  const notes = slides.slice(0, current + 1).map((slide) => slide.nextElementSibling).findLast((next) => next.matches(".notes"));
  document.querySelectorAll(".notes").forEach((aside) => aside.classList.toggle("current", aside === notes));
  fit(slides[current]);
  history.replaceState(null, "", `#${current + 1}`);
  if (tell) partner?.postMessage(current, "*");
}

function showNotes(shown) {
  document.documentElement.classList.toggle("speaker", shown);
  fit(slides[current]);
}

onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const slider = slides[current].querySelector("input[type=range]");
  if (event.key in STEPS) go(current + STEPS[event.key]);
  else if (/^Arrow(Up|Down)/.test(event.key) && slider) { slider.stepUp(event.key === "ArrowUp" ? 1 : -1); slider.oninput(); }
  else if (event.key === "f") document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
  else if (event.key === "n") showNotes();
  else if (event.key === "s" && !isSpeaker) partner = open(`?speaker#${current + 1}`, "speaker", "width=1100,height=650");
  else return;
  event.preventDefault();
};
addEventListener("touchstart", ({ target, touches }) => {
  touched = touches.length > 1 || target.closest("canvas, input") ? null : touches[0];
});
addEventListener("touchend", ({ changedTouches: [end] }) => {
  const across = touched ? touched.clientX - end.clientX : 0;
  if (Math.abs(across) > SWIPE_PIXELS && Math.abs(across) > Math.abs(touched.clientY - end.clientY)) go(current + Math.sign(across));
});
for (const picture of document.querySelectorAll("figure img")) picture.onclick = () => picture.classList.toggle("enlarged");
onmessage = ({ source, data }) => source === partner && Number.isInteger(data) && go(data, false);
onhashchange = () => go((parseInt(location.hash.slice(1)) || 1) - 1);
onresize = onload = () => fit(slides[current]);
MathJax.startup.promise.then(onresize);
slides[0].querySelector("footer").prepend(element("span", {}, "Keys: ← → slides · ↑ ↓ slider · F full screen · N notes · S notes in a second window"));
showNotes(isSpeaker);
onhashchange();
