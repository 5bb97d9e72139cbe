"""Places in three dimensions: units in boxes, boxes and cases on carriers, carriers in vehicles."""
