// Runs before the page's script. It uses the page as a person would, and leaves
// what it saw, as JSON, in place of the document.
const seen = { errors: [], at: {} };
addEventListener("error", (e) => seen.errors.push(e.message));
addEventListener("unhandledrejection", (e) => seen.errors.push(String(e.reason)));
addEventListener("securitypolicyviolation", (e) => seen.errors.push("tried to load " + e.blockedURI));

// The picture takes its last size when the browser first lays the page out for display.
// That may come before or after the load event, so the driver has it happen itself.
const onResize = [];
ResizeObserver = class extends ResizeObserver {
  constructor(callback) {
    super(callback);
    onResize.push(callback);
  }
};

async function drive() {
  for (const callback of onResize) callback();
  const $ = (selector) => document.querySelector(selector);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const wait = (ms) => new Promise((done) => setTimeout(done, ms));
  const set = (selector, value, event) => Object.assign($(selector), { value }).dispatchEvent(new Event(event));
  const look = (name) => {
    const canvas = $("#network");
    const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
    seen.at[name] = {
      clock: $("#clock").value,
      census: $("#census").textContent,
      event: $("#event").hidden ? "" : $("#event").textContent,
      button: $("#play").textContent,
      readings: all(".keys b").map((b) => b.textContent),
      picture: pixels.reduce((hash, pixel) => (Math.imul(hash, 31) + pixel) >>> 0, 0),
    };
  };

  for (const [name, position] of [["quarter", 0.25], ["later", 0.75], ["end", 1], ["start", 0], ["quarter again", 0.25]]) {
    set("#slider", position, "input");
    look(name);
  }
  for (const [name, selector] of [["zoomed", "#zoom-in"], ["fitted", "#zoom-fit"], ["no clusters", "#layers input"], ["names", "#layers label:last-child input"], ["fault", "#faults button"]]) {
    $(selector)?.click();
    look(name);
  }

  const box = $("#network").getBoundingClientRect();
  for (let x = box.left; x < box.right && $("#tip").hidden; x += 5) {
    $("#network").dispatchEvent(new PointerEvent("pointermove", { clientX: x, clientY: box.top + box.height / 2 }));
  }
  seen.tip = $("#tip").textContent;

  set("#slider", 0.99, "input");
  $("#play").click();
  look("playing");
  while ($("#play").textContent !== "Play") await wait(50);
  look("played");

  if ($("#follow").length > 1) {
    set("#follow", 0, "change");
    $("#play").click();
    look("write made");
    set("#slider", 1, "input");
    look("write spread");
  }

  seen.title = $("h1").textContent;
  seen.command = $("#command").textContent;
  seen.choices = all("#follow option").map((option) => option.textContent);
  seen.labels = all("figure").map((figure) => [...figure.querySelectorAll("h2, text")].map((text) => text.textContent));
  seen.curves = all("path.series").map((path) => path.getAttribute("d"));
  seen.foreign = all("img, iframe, a, marquee").length + performance.getEntriesByType("resource").length;
}

addEventListener("load", () =>
  drive()
    .catch((error) => seen.errors.push(error.stack))
    .then(() => document.documentElement.replaceChildren("SEEN " + encodeURIComponent(JSON.stringify(seen)) + " ")),
);
