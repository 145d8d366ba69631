"""SAM 2.1 (tiny) on a picture, as a tool for the scorer. The first use downloads it."""

import numpy as np
import torch
from scipy import spatial
from transformers import Sam2Model


class Sam:
    SIDE, POINTS = 1024, 5

    def __init__(self):
        self._model, self._image = Sam2Model.from_pretrained("facebook/sam2.1-hiera-tiny"), None

    def __call__(self, case, seeds=None, boxes=None, background=1):
        shape = case["truth"].shape
        labels, best = np.zeros(shape, np.uint16), np.zeros(shape, np.float32)
        with torch.no_grad():
            if case["image"] is not self._image:
                picture = self._picture(case["image"].reshape(*shape, -1))
                self._image, self._code = case["image"], self._model.get_image_embeddings(picture)
            for label in boxes or np.setdiff1d(seeds, [0, background or 0]):
                prompt = self._box(boxes[label], shape) if boxes else self._points(seeds, label)
                is_click = not boxes and prompt["input_labels"].numel() == 1
                out = self._model(image_embeddings=self._code, multimask_output=is_click, **prompt)
                logit = out.pred_masks[:, 0, [out.iou_scores.argmax()]]
                logit = torch.nn.functional.interpolate(logit, shape, mode="bilinear")[0, 0].numpy()
                labels[logit > best], best = label, np.maximum(best, logit)
        return labels

    def _picture(self, image):
        low, high = np.percentile(image, (0.5, 99.5))
        rgb = np.broadcast_to(((image - low) / (high - low)).clip(0, 1), (*image.shape[:2], 3))
        rgb = (rgb - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]  # ImageNet's, as in training
        picture = torch.tensor(rgb, dtype=torch.float32).movedim(-1, 0)[None]
        return torch.nn.functional.interpolate(picture, (self.SIDE,) * 2, mode="bilinear")

    def _box(self, corners, shape):
        return {"input_boxes": self._placed(np.add(corners, [[0], [1]]), shape).view(1, 1, 4)}

    def _points(self, seeds, label):
        """The middle of a click, or else points along the object's strokes and along the others."""
        own, others = np.argwhere(seeds == label), np.argwhere((seeds > 0) & (seeds != label))
        if not (seeds == 1).any():
            own, others = own.mean(axis=0, keepdims=True), others[:0]
        own, others = (_spread(points, self.POINTS) for points in (own, others))
        return {
            "input_points": self._placed(np.vstack([own, others]) + 0.5, seeds.shape)[None, None],
            "input_labels": torch.tensor([[[1] * len(own) + [0] * len(others)]]),
        }

    def _placed(self, points, shape):
        return torch.tensor(points * self.SIDE / shape, dtype=torch.float32).flip(-1)


def _spread(points, count):
    """Up to so many, each the farthest from those before it."""
    chosen = [len(points) // 2][: len(points)]
    while len(chosen) < min(count, len(points)):
        chosen.append(spatial.distance.cdist(points, points[chosen]).min(axis=1).argmax())
    return points[chosen]
