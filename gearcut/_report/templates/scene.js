// Turns the pair that scene.py describes. It paints its own pixels, so it needs no graphics card.
(() => {
  "use strict";
  const figure = document.getElementById("pair"), hold = document.getElementById("hold");
  const canvas = figure.querySelector("canvas"), context = canvas.getContext("2d");
  const scene = JSON.parse(document.getElementById("scene").textContent);
  const { width, height } = canvas;
  const unpack = (Kind, text) => new Kind(Uint8Array.from(atob(text), c => c.charCodeAt(0)).buffer);
  const rgb = unpack(Uint8Array, scene.palette), rgba = new Uint8Array(rgb.length / 3 * 4).fill(255);
  rgb.forEach((value, i) => { rgba[i + Math.floor(i / 3)] = value; });
  const palette = new Uint32Array(rgba.buffer);
  const image = context.createImageData(width, height), pixels = new Uint32Array(image.data.buffer);
  const nearest = new Float32Array(width * height);
  const members = scene.members.map(each => {
    const corners = Float32Array.from(unpack(Int16Array, each.corners), n => n * each.grain);
    return {
      corners,
      placed: new Float64Array(corners.length),
      faces: unpack(each.wide ? Uint32Array : Uint16Array, each.faces),
      colors: unpack(Uint8Array, each.colors),
      frames: unpack(Float32Array, each.frames),
    };
  });

  // Matrices are rows laid end to end.
  const times = (a, b) => a.map((_, i) => [0, 1, 2].reduce((sum, k) => sum + a[i - i % 3 + k] * b[3 * k + i % 3], 0));
  function rotation(...quaternion) {
    const size = Math.hypot(...quaternion), [x, y, z, w] = quaternion.map(n => n / size);
    return [
      1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w),
      2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w),
      2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y),
    ];
  }

  let view = scene.view, share = 0;

  function place({ corners, placed, frames }) {
    const last = frames.length / 7 - 1, at = share * last, key = Math.min(Math.floor(at), last - 1);
    const from = frames.subarray(7 * key, 7 * key + 7), to = frames.subarray(7 * key + 7);
    // A quaternion and its negative are one rotation: go to the nearer.
    const sign = Math.sign([0, 1, 2, 3].reduce((sum, i) => sum + from[i] * to[i], 0));
    const pose = Array.from(from, (n, i) => n + (at - key) * ((i < 4 ? sign : 1) * to[i] - n));
    const turn = times(view, rotation(...pose.slice(0, 4)));
    for (let row = 0; row < 3; row++) {
      const scale = row === 1 ? -scene.scale : scene.scale, [a, b, c] = turn.slice(3 * row);
      const shift = scene.middle.reduce((sum, n, k) => sum + view[3 * row + k] * (pose[4 + k] - n), 0);
      const middle = [width / 2, height / 2, 0][row];
      for (let i = 0; i < corners.length; i += 3) {
        placed[i + row] = middle + scale * (shift + a * corners[i] + b * corners[i + 1] + c * corners[i + 2]);
      }
    }
  }

  function paint({ placed: p, faces, colors }) {
    const [lampX, lampY, lampZ] = scene.lamp;
    for (let face = 0; face < colors.length; face++) {
      const i = 3 * faces[3 * face], j = 3 * faces[3 * face + 1], k = 3 * faces[3 * face + 2];
      const x = p[i], y = p[i + 1], z = p[i + 2];
      const ax = p[j] - x, ay = p[j + 1] - y, az = p[j + 2] - z;
      const bx = p[k] - x, by = p[k + 1] - y, bz = p[k + 2] - z;
      // Rows count down the page, so a face that is seen runs clockwise.
      const area = ax * by - ay * bx;
      if (area > -1e-9) continue;
      const nx = az * by - ay * bz, ny = az * bx - ax * bz;
      const light = Math.max((nx * lampX + ny * lampY - area * lampZ) / Math.hypot(nx, ny, area), 0);
      const color = palette[1 + scene.shades * colors[face] + Math.round(light * (scene.shades - 1))];
      const top = Math.max(Math.floor(y + Math.min(ay, by, 0)), 0), bottom = Math.min(y + Math.max(ay, by, 0), height);
      const left = Math.max(Math.floor(x + Math.min(ax, bx, 0)), 0), right = Math.min(x + Math.max(ax, bx, 0), width);
      const stepA = by / area, stepB = -ay / area;
      for (let row = top; row < bottom; row++) {
        const px = left + 0.5 - x, py = row + 0.5 - y;
        let a = (px * by - py * bx) / area, b = (ax * py - ay * px) / area, entered = false;
        for (let at = row * width + left; at < row * width + right; at++, a += stepA, b += stepB) {
          if (a < -1e-9 || b < -1e-9 || a + b > 1 + 1e-9) {
            if (entered) break;
            continue;
          }
          entered = true;
          const near = z + a * az + b * bz;
          if (near > nearest[at]) { nearest[at] = near; pixels[at] = color; }
        }
      }
    }
  }

  function draw() {
    pixels.fill(palette[0]);
    nearest.fill(-Infinity);
    for (const member of members) { place(member); paint(member); }
    context.putImageData(image, 0, 0);
    canvas.dataset.share = share;
  }

  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  let seen = true, waiting = false, began = null;
  function tick(now) {
    const turning = !hold.checked && !calm.matches;
    began = turning ? began ?? now : null;
    const loops = turning ? (now - began) / 1000 / scene.seconds : 0;
    share = scene.swings ? 1 - Math.abs(loops % 2 - 1) : loops % 1;
    waiting = false;
    draw();
    if (turning && seen) redraw();
  }
  function redraw() {
    if (!waiting) requestAnimationFrame(tick);
    waiting = true;
  }
  function orbit(right, down) {
    view = times(rotation(down / 2, right / 2, 0, 1), view);
    redraw();
  }

  let grip = null;
  canvas.addEventListener("pointerdown", event => { grip = event; canvas.setPointerCapture(event.pointerId); });
  canvas.addEventListener("lostpointercapture", () => { grip = null; });
  canvas.addEventListener("pointermove", event => {
    if (!grip) return;
    orbit((event.clientX - grip.clientX) / 150, (event.clientY - grip.clientY) / 150);
    grip = event;
  });
  canvas.addEventListener("keydown", event => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way) return;
    event.preventDefault();
    orbit(way[0] / 8, way[1] / 8);
  });
  canvas.addEventListener("dblclick", () => { view = scene.view; redraw(); });
  hold.addEventListener("change", redraw);
  calm.addEventListener("change", redraw);
  new IntersectionObserver(entries => { seen = entries.at(-1).isIntersecting; redraw(); }).observe(figure);
  draw();
  figure.classList.add("live");
})();
